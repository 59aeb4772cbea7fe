package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// logReading is the coordinator's share of a pass.
type logReading struct {
	names     []string
	decisions map[string][]Decision // by gtrid, one of each sort
	presumed  map[string]string     // the log that presumes abort, by gtrid prefix
	torn      []string              // the foreign logs whose last line is cut short
	suspects  []string
	gaps      []string
	notes     []string
}

func (r *reader) readLogs(ctx context.Context, watched map[string]bool, s *sieve) (*logReading, error) {
	l := &logReading{decisions: map[string][]Decision{}, presumed: map[string]string{}}
	for _, path := range r.logs {
		name := filepath.Base(path)
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			l.gaps = append(l.gaps, name+" cannot be read: it is not a regular file")
			continue
		}
		var log decisionlog.Log
		err := binlogFile{path: path}.open(ctx.Err, func(content io.Reader) (err error) {
			log, err = decisionlog.Scan(content, path, func(record decisionlog.Record) {
				if s != nil && s.mark(record.Gtrid, record.Commit) && len(l.suspects) <= mostUnsettled {
					l.suspects = append(l.suspects, record.Gtrid)
				}
				if watched[record.Gtrid] {
					l.keep(name, record)
				}
			})
			return err
		})
		switch _, unreadable := errors.AsType[*fs.PathError](err); {
		case unreadable:
			l.gaps = append(l.gaps, fmt.Sprintf("%s cannot be read: %v", name, withoutPath(err)))
			continue
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil && !strings.HasPrefix(err.Error(), path): // its gzip header is damaged
			return nil, badinput.Errorf("%s:1: %w", path, err)
		case err != nil:
			return nil, badinput.Mark(err)
		}
		if l.names = append(l.names, name); log.PresumedAbort {
			l.presumed[log.Prefix] = name
		}
		if log.Torn > 0 {
			l.notes = append(l.notes, fmt.Sprintf("%s:%d: the last line is cut short, and was left out", name, log.Torn))
			// Our own coordinator acts on a decision only once the line is whole.
			if !log.Own {
				l.torn = append(l.torn, name)
			}
		}
	}
	if len(l.torn) > 0 && len(l.presumed) > 0 {
		l.gaps = append(l.gaps, "abort is not presumed, since a decision may be lost in the cut last line of "+english.Some(l.torn))
	}
	return l, nil
}

func (l *logReading) keep(name string, record decisionlog.Record) {
	same := func(d Decision) bool { return d.Commit == record.Commit && d.Intent == record.Intent }
	if !slices.ContainsFunc(l.decisions[record.Gtrid], same) {
		l.decisions[record.Gtrid] = append(l.decisions[record.Gtrid], Decision{
			XID: xa.NewXID(record.Gtrid), Commit: record.Commit, Intent: record.Intent, Where: fmt.Sprintf("%s:%d", name, record.Line),
		})
	}
}

func (l *logReading) addTo(e *Evidence, watched map[string]bool) {
	e.Logs, e.Notes = l.names, append(e.Notes, l.notes...)
	e.Incomplete = e.Incomplete || len(l.gaps) > 0
	for _, reason := range l.gaps {
		e.gap("", reason)
	}
	if len(l.names)+len(l.gaps) == 0 {
		e.Notes = append(e.Notes, "no coordinator log ("+logPrefix+"*), so a decision is known only where a branch has carried it out")
	}
	prefixes := slices.Sorted(maps.Keys(l.presumed))
	for _, gtrid := range slices.Sorted(maps.Keys(watched)) {
		e.Decisions = append(e.Decisions, l.decisions[gtrid]...)
		i := slices.IndexFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(gtrid, prefix) })
		// Silence proves nothing while a log is unread.
		if i >= 0 && len(l.decisions[gtrid]) == 0 && len(l.gaps) == 0 {
			e.Decisions = append(e.Decisions, Decision{XID: xa.NewXID(gtrid), Presumed: true, Where: l.presumed[prefixes[i]]})
		}
	}
}
