package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// mostReplays bounds the scripts of one audit, each of which costs a read of a file, and largestReplays their bytes.
const (
	mostReplays    = 100
	largestReplays = 64 << 20
)

// extractReplays copies out the rows of each lost branch that may have to commit.
func (r *reader) extractReplays(ctx context.Context) {
	e := r.evidence
	e.scripts = map[string][]string{}
	x, size := e.index(), 0
	for _, repair := range e.Judge().Repairs {
		s := x.server(repair.Node)
		if repair.Kind != xa.PrepareLoggedNotInEngine || s != s.primary || repair.Action == results.RollBack {
			continue
		}
		replay := Replay{XID: repair.XID}
		if len(e.scripts) == mostReplays || size > largestReplays {
			replay.Problem = fmt.Sprintf("an audit writes at most %d scripts, or %d MiB", mostReplays, largestReplays>>20)
		} else if statements, err := rowsAt(ctx, r.servers[slices.Index(x.servers, s)], s.last(repair.XID).At); err != nil {
			replay.Problem = withoutPath(err).Error()
		} else {
			replay.File = fmt.Sprintf("replay-%d.sql", len(e.scripts)+1)
			e.scripts[replay.File] = statements
			for _, statement := range statements {
				size += len(statement)
			}
		}
		s.Replays = append(s.Replays, replay)
	}
}

func rowsAt(ctx context.Context, d *serverDir, at xa.Position) (statements []string, err error) {
	i := slices.IndexFunc(d.files, func(file binlogFile) bool { return file.name == at.File && file.form == binlog.Binary })
	if i < 0 {
		return nil, errors.New("a script can be made only from the binary file")
	}
	err = d.files[i].open(ctx.Err, func(content io.Reader) error {
		statements, err = binlog.Replay(content, at.Offset)
		return err
	})
	return statements, err
}
