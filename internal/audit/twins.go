package audit

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// sighting is a prepare in a supposed primary's binlog.
type sighting struct {
	server int
	Group
}

// findTwins marks supposed primaries of which one has replicated from the other. Real shards may share
// XIDs, server ids and MariaDB GTIDs, but not a server UUID, and they log under their own id.
func (r *reader) findTwins(ctx context.Context) {
	e := r.evidence
	seen, compared, origins := map[xa.XID][]sighting{}, map[[2]int]bool{}, map[sighting]origin{}
	originOf := func(s sighting) origin {
		if _, ok := origins[s]; !ok {
			origins[s] = originAt(ctx, r.servers[s.server], s.At)
		}
		return origins[s]
	}
	for i, n := range e.Nodes {
		if n.Primary != "" || n.Binlog == nil {
			continue
		}
		for _, g := range n.Binlog.Groups {
			if g.Verb != xa.Prepare {
				continue
			}
			mine := sighting{i, g}
			for _, theirs := range seen[g.XID] {
				pair, known := [2]int{theirs.server, i}, g.GTID.Source != "" && theirs.GTID.Source != ""
				if theirs.server == i || compared[pair] || (known && g.GTID != theirs.GTID) {
					continue
				}
				compared[pair] = true // each comparison may cost a read of two files
				if hasUUID := known && strings.Contains(g.GTID.Source, "-"); hasUUID || originOf(mine).replicates(originOf(theirs)) {
					other := e.Nodes[theirs.server]
					n.Twin, other.Twin = other.Name, n.Name
					e.gap(n.Name, fmt.Sprintf("it logged the same prepare of %s as %s, from the same origin, so they are not both primaries: "+
						"put each replica under its primary", g.XID, other.Name))
				}
			}
			seen[g.XID] = append(seen[g.XID], mine)
		}
	}
}

// origin has the ids of the server that first logged a group, and of the one that wrote the file. It is zero if unknown.
type origin struct{ author, writer uint32 }

// replicates reports whether two groups have one author, from which at least one was received.
func (o origin) replicates(other origin) bool {
	return o.writer != 0 && other.writer != 0 && o.author == other.author && (o.writer != o.author || other.writer != other.author)
}

func originAt(ctx context.Context, d *serverDir, at xa.Position) (o origin) {
	// A text may hold the files that follow its own.
	file := d.files[0]
	for _, later := range d.files[1:] {
		if (xa.Position{File: later.name}).Compare(at) <= 0 {
			file = later
		}
	}
	read := textOrigin
	if file.form == binlog.Binary {
		read = binaryOrigin
	}
	if err := file.open(ctx.Err, func(content io.Reader) (err error) {
		o, err = read(content, at.Offset)
		return err
	}); err != nil {
		return origin{}
	}
	return o
}

func binaryOrigin(content io.Reader, offset int64) (origin, error) {
	const magicSize, idStart, idEnd = 4, 5, 9
	var first, event [idEnd]byte
	for _, step := range []struct {
		skip   int64
		header []byte
	}{{magicSize, first[:]}, {offset - magicSize - idEnd, event[:]}} {
		if _, err := io.CopyN(io.Discard, content, step.skip); err != nil {
			return origin{}, err
		}
		if _, err := io.ReadFull(content, step.header); err != nil {
			return origin{}, err
		}
	}
	return origin{author: binary.LittleEndian.Uint32(event[idStart:]), writer: binary.LittleEndian.Uint32(first[idStart:])}, nil
}

var printedHeader = regexp.MustCompile(`^#\d{6} +[\d:]+ server id (\d+) `)

func textOrigin(content io.Reader, offset int64) (o origin, err error) {
	text, mark, arrived := textfile.NewLineReader(content), fmt.Appendf(nil, "# at %d", offset), false
	for line, ok := text.Next(); ok; line, ok = text.Next() {
		opens := bytes.Contains(line, []byte("Start: binlog v"))
		if opens || (arrived && bytes.Contains(line, []byte("GTID"))) {
			if match := printedHeader.FindSubmatch(line); match != nil {
				id, err := strconv.ParseUint(string(match[1]), 10, 32)
				if !opens || err != nil {
					return origin{author: uint32(id), writer: o.writer}, err
				}
				o.writer = uint32(id)
			}
		}
		arrived = bytes.Equal(bytes.TrimSpace(line), mark)
	}
	return origin{}, text.Err()
}
