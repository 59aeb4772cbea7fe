// Package decisionlog reads the logs of coordinators: those of Cetus, Atomikos and Bitronix,
// xachaos's own, and JSON Lines from any other. It tells them apart by content, compressed or not.
// It also gives the lines that xachaos's own coordinator writes.
package decisionlog

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// maxGtrid is the most bytes that XA allows in a gtrid.
const maxGtrid = 64

// Record is a line that says how a two-phase transaction is to end.
type Record struct {
	xa.Decision
	// Intent marks a line that was written before sending, with no promise to see it through.
	Intent bool
	Line   int
	// Bqual is set where the gtrid alone does not name the transaction.
	Bqual string
}

// Log is what a file says of itself.
type Log struct {
	// PresumedAbort is set if a transaction whose gtrid starts with Prefix, and that has no record, is to be rolled back.
	PresumedAbort bool
	Prefix        string
	// Manager is the transaction manager that the log's header names, if any.
	Manager string
	// Own is set for a log of xachaos's coordinator.
	Own bool
	// Torn is the number of a last line that was cut short and left out, or 0.
	Torn int
}

// Read returns the decisions in some files, one for each gtrid, in order of appearance.
// A gtrid with records both ways has none. Cetus's lines count, though they are only intent.
func Read(paths []string) ([]xa.Decision, error) {
	var firsts []xa.Decision
	commits := map[string]bool{} // by gtrid, what its first record says
	disputed := map[string]bool{}
	visit := func(r Record) {
		commit, seen := commits[r.Gtrid]
		if !seen {
			commits[r.Gtrid] = r.Commit
			firsts = append(firsts, r.Decision)
		} else if commit != r.Commit {
			disputed[r.Gtrid] = true
		}
	}
	for _, path := range paths {
		if _, err := ScanFile(path, visit); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(firsts, func(d xa.Decision) bool { return disputed[d.Gtrid] }), nil
}

// ScanFile is Scan for a file, which may be gzipped.
func ScanFile(path string, visit func(Record)) (Log, error) {
	file, err := textfile.OpenUnzipped(path)
	if err != nil {
		return Log{}, fmt.Errorf("read the coordinator's log %s: %w", path, err)
	}
	defer file.Close()
	return Scan(file, path, visit)
}

// parser reads one line of a format, and reports whether it is a record.
type parser func(line []byte, log *Log) (Record, bool, error)

// Scan hands over the records in order, in bounded memory. Its errors start with name and the line.
func Scan(r io.Reader, name string, visit func(Record)) (Log, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(len(bitronixMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return Log{}, fmt.Errorf("%s:1: %w", name, err)
	}
	if string(head) == bitronixMagic {
		return Log{}, scanBitronix(buffered, name, visit)
	}
	return scanLines(buffered, name, visit)
}

func scanLines(r io.Reader, name string, visit func(Record)) (Log, error) {
	var (
		log   Log
		parse parser // chosen by the first line that is not blank
	)
	text := textfile.NewLineReader(r)
	for {
		line, ok := text.Next()
		if !ok {
			break
		}
		if parse == nil {
			line = textfile.CutPasswordPrompt(line)
		}
		line = bytes.TrimSpace(line)
		if len(line) == 0 {
			continue
		}
		first := parse == nil
		if first {
			parse = parserFor(line)
		}

		record, found, err := parse(line, &log)
		if err == nil {
			if found {
				record.Line = text.Number
				visit(record)
			}
			continue
		}

		if text.Clipped {
			return Log{}, fmt.Errorf("%s:%d: the line is longer than the limit of %d KiB", name, text.Number, textfile.LongestLine>>10)
		}
		// A crash can cut the last line short. But whole JSON was not cut, and a bad first line shows no log at all.
		torn := text.Unended && !first && !json.Valid(line)
		if !torn {
			return Log{}, fmt.Errorf("%s:%d: %w", name, text.Number, err)
		}
		log.Torn = text.Number
	}
	if err := text.Err(); err != nil {
		return Log{}, fmt.Errorf("%s:%d: %w", name, text.Number+1, err)
	}
	return log, nil
}

func parserFor(line []byte) parser {
	_, stamped := cutStamp(line)
	switch {
	case bytes.HasPrefix(line, []byte(ownMagic)):
		return ownParser()
	case line[0] == '{':
		return parseJSON
	case atomikosLine.Match(line):
		return parseAtomikos
	case stamped:
		return cetusParser()
	default:
		return func([]byte, *Log) (Record, bool, error) {
			return Record{}, false, errors.New("not a coordinator's log: want that of Cetus, Atomikos, Bitronix or xachaos, or one JSON object on each line")
		}
	}
}
