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

// logScan is the coordinator's share of a pass.
type logScan struct {
	watched  nameSet
	outcomes *outcomeFilter // nil in the second pass

	names     []string
	decisions map[string][]Decision // of the watched transactions, one of each sort
	// presumesAbort names, by gtrid prefix, a log whose coordinator rolls back all that it has no decision for.
	presumesAbort map[string]string
	// torn names the logs whose last line is cut short and may have been a decision.
	torn []string
	// suspects holds the transactions that may have gone against their decision.
	suspects []string

	gaps  []string
	notes []string
}

func scanLogs(ctx context.Context, paths []string, watched nameSet, outcomes *outcomeFilter) (*logScan, error) {
	s := &logScan{
		watched:       watched,
		outcomes:      outcomes,
		decisions:     map[string][]Decision{},
		presumesAbort: map[string]string{},
	}
	for _, path := range paths {
		if err := s.read(ctx, path); err != nil {
			return nil, err
		}
	}
	if len(s.torn) > 0 && len(s.presumesAbort) > 0 {
		s.gaps = append(s.gaps, "abort is not presumed, since a decision may be lost in the cut last line of "+english.Some(s.torn))
	}
	return s, nil
}

// read goes through one log. One that cannot be read is a gap, and a malformed one is an error.
func (s *logScan) read(ctx context.Context, path string) error {
	name := filepath.Base(path)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		s.gaps = append(s.gaps, name+" cannot be read: it is not a regular file")
		return nil
	}

	var log decisionlog.Log
	opened := false
	err := readUnzipped(path, ctx.Err, func(content io.Reader) (err error) {
		opened = true
		log, err = decisionlog.Scan(content, path, func(record decisionlog.Record) { s.addRecord(name, record) })
		return err
	})
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case unreadable:
		s.gaps = append(s.gaps, fmt.Sprintf("%s cannot be read: %v", name, withoutPath(err)))
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && !opened: // its gzip header is damaged
		return badinput.Errorf("%s:1: %w", path, err)
	case err != nil:
		return badinput.Mark(err)
	}

	s.names = append(s.names, name)
	if log.PresumedAbort {
		s.presumesAbort[log.Prefix] = name
	}
	if log.Torn > 0 {
		s.notes = append(s.notes, fmt.Sprintf("%s:%d: the last line is cut short, and was left out", name, log.Torn))
		// Our own coordinator acts on a decision only once the line is whole.
		if !log.Own {
			s.torn = append(s.torn, name)
		}
	}
	return nil
}

func (s *logScan) addRecord(logName string, record decisionlog.Record) {
	name := record.Gtrid + record.Bqual
	// A decision goes into the filter like a branch's outcome, so a branch that ended the other way shows as a split.
	if s.outcomes != nil {
		mayBeSplit := s.outcomes.record(name, record.Commit)
		if mayBeSplit && len(s.suspects) <= maxUnsettled {
			s.suspects = append(s.suspects, name)
		}
	}
	if !s.watched[name] {
		return
	}

	decision := Decision{XID: xa.XID{Gtrid: record.Gtrid, Bqual: record.Bqual, FormatID: 1}, Commit: record.Commit, Intent: record.Intent}
	if !slices.ContainsFunc(s.decisions[name], decision.sameSort) {
		decision.Where = fmt.Sprintf("%s:%d", logName, record.Line)
		s.decisions[name] = append(s.decisions[name], decision)
	}
}

// managerNamedIn returns the transaction manager that the head of one of some logs names, or "".
func managerNamedIn(paths []string) string {
	for _, path := range paths {
		if !IsFile(path) {
			continue
		}
		var log decisionlog.Log
		// The first pass reports what is wrong with a log.
		_ = readUnzipped(path, func() error { return nil }, func(content io.Reader) (err error) {
			log, err = decisionlog.Scan(io.LimitReader(content, headerSearchSize), path, func(decisionlog.Record) {})
			return err
		})
		if log.Manager != "" {
			return log.Manager
		}
	}
	return ""
}

const (
	// headerSearchSize is how much of a log is searched for its header.
	headerSearchSize = 4096
	// maxGtridSize is exceeded only by the names of Flink's transactions, for which abort is never presumed.
	maxGtridSize = 64
)

// addTo adds what the logs say of the watched transactions to the evidence.
func (s *logScan) addTo(e *Evidence, watched nameSet) {
	e.Logs = s.names
	e.Notes = append(e.Notes, s.notes...)
	for _, reason := range s.gaps {
		e.Incomplete = true
		e.gap("", reason)
	}
	if len(s.names) == 0 && len(s.gaps) == 0 {
		e.Notes = append(e.Notes, noLogNote)
	}

	prefixes := slices.Sorted(maps.Keys(s.presumesAbort))
	for _, gtrid := range slices.Sorted(maps.Keys(watched)) {
		if decisions := s.decisions[gtrid]; len(decisions) > 0 {
			e.Decisions = append(e.Decisions, decisions...)
			continue
		}
		if len(s.gaps) > 0 {
			continue // silence proves nothing while a log is unread
		}
		i := slices.IndexFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(gtrid, prefix) })
		if i >= 0 && len(gtrid) <= maxGtridSize {
			e.Decisions = append(e.Decisions, Decision{XID: xa.NewXID(gtrid), Presumed: true, Where: s.presumesAbort[prefixes[i]]})
		}
	}
}
