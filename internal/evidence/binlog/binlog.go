// Package binlog reads the binary logs of MySQL and MariaDB into the evidence
// types of package xa.
//
// It separates two kinds of damage. A file is "torn" if a crash explains its
// state: it ends inside an event or an event group, or the server never closed
// it and nothing valid follows the damage. Any other damage is a "flaw", after
// which reading resumes at the next group.
//
// A binary file passes through three stages: the framer cuts it into events and
// verifies their checksums, the scanner decodes each event, and the grammar
// joins events into groups. The output of mysqlbinlog goes through a textScanner
// into the same grammar.
//
// No length in a file is trusted: memory is taken only as bytes arrive, and an
// event may hold at most 1 GiB, before or after decompression.
package binlog

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/xa"
)

// Options says how much of each group to decode.
type Options struct {
	// Rows says which tables, as "database.table", have their row images decoded
	// into Group.Changes. Nil means none, and then Statements are not kept either.
	Rows func(table string) bool
}

// Read reads one server's files, in the order given. Damage is part of the
// result: the error is for I/O, and for a file that is encrypted, is no binlog, or has an event of an unknown type.
func Read(paths []string, opts Options) (xa.Binlog, error) {
	var log xa.Binlog
	for _, path := range paths {
		if err := readFile(&log, path, opts); err != nil {
			return xa.Binlog{}, err
		}
	}
	return log, nil
}

func readFile(log *xa.Binlog, path string, opts Options) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("read binlog: %w", err)
	}
	defer func() { _ = f.Close() }()

	addGroup := func(group xa.Group) { log.Groups = append(log.Groups, group) }
	addFlaw := func(flaw xa.Flaw) { log.Flaws = append(log.Flaws, flaw) }
	file, err := Scan(f, filepath.Base(path), opts, addGroup, addFlaw)
	if err != nil {
		return fmt.Errorf("read binlog in %s: %w", filepath.Dir(path), err)
	}
	log.Files = append(log.Files, file)
	return nil
}

// Scan reads one file from its start and hands over its groups and flaws in log
// order; the callbacks may keep them. Positions carry name. Memory does not grow
// with the file, and r needs no buffering. Errors are as for Read.
//
// A flaw is marked Unread whenever damage cost a group, even if later groups
// of the file could be read.
func Scan(r io.Reader, name string, opts Options, group func(xa.Group), flaw func(xa.Flaw)) (xa.BinlogFile, error) {
	copyGroup := func(g *xa.Group, _ Origin) { group(*g) }
	outline, err := newScanner(r, name, opts, copyGroup, flaw).scan()
	return outline.BinlogFile, err
}

func newScanner(r io.Reader, name string, opts Options, group func(*xa.Group, Origin), flaw func(xa.Flaw)) *scanner {
	s := &scanner{
		frames: framer{window: window{source: r}},
		file:   Outline{BinlogFile: xa.BinlogFile{Name: name}},
		groups: grammar{
			at:      xa.Position{File: name},
			keepSQL: opts.Rows != nil,
			onGroup: group,
			onFlaw:  flaw,
		},
	}
	if opts.Rows != nil {
		s.rows = newRowDecoder(opts.Rows)
	}
	return s
}

func (s *scanner) scan() (Outline, error) {
	defer s.payloads.close()

	if err := s.run(); err != nil {
		return Outline{}, fmt.Errorf("%s: %w", s.groups.at, err)
	}
	s.file.InUse = s.frames.inUse
	s.file.End = s.groups.at.Offset
	return s.file, nil
}
