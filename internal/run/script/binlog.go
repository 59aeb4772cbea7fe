package script

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// checkBinlog asks the server, and not our own reader, what it has logged in this case.
func (p *Player) checkBinlog(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	var logged []string
	err := node.Admin(ctx, func(s *session.Session) (err error) {
		logged, err = loggedSince(ctx, s, p.Starts[node.Name()].File)
		return err
	})
	if err != nil {
		return fmt.Errorf("read the binlog of %s: %w", node.Name(), err)
	}

	want := *step.AnswerOn(releaseOf(node)).Binlog
	if slices.Equal(want, logged) {
		p.round.Answers++
		return nil
	}
	return p.wrong(xa.Answer{
		Node:      node.Name(),
		Line:      step.Line,
		Statement: "SHOW BINLOG EVENTS",
		Want:      "[" + strings.Join(want, ", ") + "]",
		Got:       "[" + strings.Join(logged, ", ") + "]",
		At:        p.Clock(),
	})
}

const rowsWord = "rows"

// loggedSince returns a word for each event from a file on. Row events that follow each other are one word.
func loggedSince(ctx context.Context, s *session.Session, firstFile string) ([]string, error) {
	files, err := s.Query(ctx, "SHOW BINARY LOGS")
	if err != nil {
		return nil, err
	}
	var words []string
	for _, file := range files.Rows {
		if (xa.Position{File: file[0]}).Compare(xa.Position{File: firstFile}) < 0 {
			continue
		}
		events, err := s.Query(ctx, "SHOW BINLOG EVENTS IN '"+file[0]+"'")
		if err != nil {
			return nil, err
		}
		for _, event := range events.Rows {
			const typeColumn, infoColumn = 2, 5
			word := eventWord(strings.ToLower(event[typeColumn]), event[infoColumn])
			moreRows := word == rowsWord && len(words) > 0 && words[len(words)-1] == rowsWord
			if word != "" && !moreRows {
				words = append(words, word)
			}
		}
	}
	return words, nil
}

// eventWord names an event as a scenario does, or returns "" for bookkeeping.
func eventWord(eventType, info string) string {
	verb, _, isXA := xa.ParseStatement(info)
	switch {
	case isXA && eventType != "annotate_rows" && eventType != "rows_query":
		return verb.Statement()
	case eventType == "xid", info == "COMMIT":
		return "COMMIT"
	case info == "BEGIN", eventType == "gtid" && strings.HasPrefix(info, "BEGIN"):
		return "BEGIN"
	case eventType == "query":
		return "statement"
	case strings.HasPrefix(eventType, "write_rows"), strings.HasPrefix(eventType, "update_rows"), strings.HasPrefix(eventType, "delete_rows"):
		return rowsWord
	default:
		return ""
	}
}
