package audit

import (
	"context"
	"io"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// addWrites reads what each branch wrote that is still prepared, in the binlog or in XA RECOVER.
func (n *Node) addWrites(ctx context.Context, scan *binlogScan) {
	if n.Binlog == nil {
		return
	}
	groups := n.Binlog.Groups
	var prepares []xa.Position
	var indexes []int // of prepares in groups
	ended := map[xa.XID]bool{}
	done := map[xa.XID]bool{}
	for i, g := range slices.Backward(groups) {
		_, listed := slices.BinarySearchFunc(n.Prepared, g.XID, xa.XID.Compare)
		if g.Verb == xa.Prepare && !done[g.XID] && (listed || !ended[g.XID]) {
			prepares = append(prepares, g.At)
			indexes = append(indexes, i)
		}
		ended[g.XID] = true
		done[g.XID] = done[g.XID] || g.Verb == xa.Prepare
	}
	slices.Reverse(prepares)

	found := map[xa.Position]binlog.Writes{}
	for len(prepares) > 0 {
		file := scan.holding(prepares[0])
		count := 1
		for count < len(prepares) && scan.holding(prepares[count]).path == file.path {
			count++
		}
		// The first pass has named what cannot be read. Here it only leaves the writes unknown.
		_ = file.read(ctx.Err, func(content io.Reader) error {
			writes, err := binlog.Describe(content, file.form, file.name, prepares[:count])
			maps.Copy(found, writes)
			return err
		})
		prepares = prepares[count:]
	}

	for _, i := range indexes {
		if writes, known := found[groups[i].At]; known {
			groups[i].Writes = (*Writes)(&writes)
		}
	}
}
