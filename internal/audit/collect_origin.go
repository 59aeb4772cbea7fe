package audit

// A user may put a replica's folder beside its primary's, in place of inside it.
// Both then pass for primaries, and advice to finish a branch on each would stop
// replication. This file finds such pairs, by a prepare that both have logged.
//
// The same XID proves nothing, since the shards of one transaction may share it.
// They may even share server ids and MariaDB GTIDs. But they never share a MySQL
// server UUID, and each logs its own writes under its own server id.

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

// loggedPrepare is a prepare in a supposed primary's binlog.
type loggedPrepare struct {
	Group
	node *Node
	dir  *serverDir
}

type nodePair struct{ earlier, later *Node }

// findMisfiledReplicas marks each pair of supposed primaries of which one has replicated from the other.
func (c *collector) findMisfiledReplicas(ctx context.Context) {
	seen := map[xa.XID][]loggedPrepare{}
	compared := map[nodePair]bool{} // once is enough, and each comparison may cost a read of two files
	origins := originCache{}
	for _, prepare := range c.preparesOnPrimaries() {
		for _, earlier := range seen[prepare.XID] {
			pair := nodePair{earlier: earlier.node, later: prepare.node}
			if earlier.node == prepare.node || compared[pair] || gtidsDiffer(earlier.GTID, prepare.GTID) {
				continue
			}
			compared[pair] = true
			if origins.oneIsReplicated(ctx, earlier, prepare) {
				c.evidence.markReplicationPeers(pair, prepare.XID)
			}
		}
		seen[prepare.XID] = append(seen[prepare.XID], prepare)
	}
}

func (c *collector) preparesOnPrimaries() []loggedPrepare {
	var prepares []loggedPrepare
	for i, n := range c.evidence.Nodes {
		if !n.isPrimary() || n.Binlog == nil {
			continue
		}
		for _, g := range n.Binlog.Groups {
			if g.Verb == xa.Prepare {
				prepares = append(prepares, loggedPrepare{Group: g, node: n, dir: c.servers[i]})
			}
		}
	}
	return prepares
}

// gtidsDiffer is false if either is unknown.
func gtidsDiffer(a, b xa.GTID) bool { return a.Source != "" && b.Source != "" && a != b }

func (e *Evidence) markReplicationPeers(pair nodePair, xid xa.XID) {
	pair.earlier.ReplicationPeer = pair.later.Name
	pair.later.ReplicationPeer = pair.earlier.Name
	e.gap(pair.later.Name, fmt.Sprintf("it logged the same prepare of %s as %s, from the same origin, so they are not both primaries: "+
		"put each replica under its primary", xid, pair.earlier.Name))
}

// origin has two server ids for a group. It is zero if they are unknown.
type origin struct {
	author uint32 // of the server that first logged the group
	writer uint32 // of the server that wrote this file
}

type originCache map[loggedPrepare]origin

// oneIsReplicated reports whether two prepares are one and the same, which at least one of the servers got by replication.
func (cache originCache) oneIsReplicated(ctx context.Context, a, b loggedPrepare) bool {
	hasServerUUID := strings.Contains(a.GTID.Source, "-")
	if hasServerUUID && a.GTID == b.GTID {
		return true
	}

	first := cache.originOf(ctx, a)
	second := cache.originOf(ctx, b)
	if first.writer == 0 || second.writer == 0 || first.author != second.author {
		return false
	}
	return first.writer != first.author || second.writer != second.author
}

func (cache originCache) originOf(ctx context.Context, prepare loggedPrepare) origin {
	o, cached := cache[prepare]
	if !cached {
		o = readOrigin(ctx, prepare.dir, prepare.At)
		cache[prepare] = o
	}
	return o
}

func readOrigin(ctx context.Context, d *serverDir, at xa.Position) origin {
	// Take the last file that starts before the group, since a text may hold the files that follow its own.
	file := d.files[0]
	for _, later := range d.files[1:] {
		if (xa.Position{File: later.name}).Compare(at) <= 0 {
			file = later
		}
	}

	parse := originInText
	if file.form == binlog.Binary {
		parse = originInBinary
	}
	var o origin
	err := file.read(ctx.Err, func(content io.Reader) (err error) {
		o, err = parse(content, at.Offset)
		return err
	})
	if err != nil {
		return origin{}
	}
	return o
}

// originInBinary reads the server ids of a file's first event, and of the event at an offset.
func originInBinary(content io.Reader, offset int64) (origin, error) {
	const (
		magicSize = 4
		// An event's header starts with a timestamp of 4 bytes, a type of 1, and the server id.
		idStart = 5
		idEnd   = 9
	)
	serverIDAfter := func(skip int64) (uint32, error) {
		if _, err := io.CopyN(io.Discard, content, skip); err != nil {
			return 0, err
		}
		var header [idEnd]byte
		_, err := io.ReadFull(content, header[:])
		return binary.LittleEndian.Uint32(header[idStart:]), err
	}

	writer, err := serverIDAfter(magicSize)
	if err != nil {
		return origin{}, err
	}
	author, err := serverIDAfter(offset - magicSize - idEnd)
	return origin{author: author, writer: writer}, err
}

var printedEventHeader = regexp.MustCompile(`^#\d{6} +[\d:]+ server id (\d+) `)

// originInText is originInBinary for the output of mysqlbinlog, where it takes the ids from lines like these:
//
//	#240131  9:15:02 server id 2  end_log_pos 126 ... Start: binlog v 4, ...
//	# at 157
//	#240131  9:15:07 server id 1  end_log_pos 236 ... GTID ...
func originInText(content io.Reader, offset int64) (origin, error) {
	text := textfile.NewLineReader(content)
	offsetLine := fmt.Appendf(nil, "# at %d", offset)
	afterOffsetLine := false
	var o origin
	for line, ok := text.Next(); ok; line, ok = text.Next() {
		startsFile := bytes.Contains(line, []byte("Start: binlog v"))
		startsGroup := afterOffsetLine && bytes.Contains(line, []byte("GTID"))
		afterOffsetLine = bytes.Equal(bytes.TrimSpace(line), offsetLine)
		if !startsFile && !startsGroup {
			continue
		}

		match := printedEventHeader.FindSubmatch(line)
		if match == nil {
			continue
		}
		id, err := strconv.ParseUint(string(match[1]), 10, 32)
		if err != nil {
			return origin{}, err
		}
		if startsFile {
			o.writer = uint32(id)
			continue
		}
		o.author = uint32(id)
		return o, nil
	}
	return origin{}, text.Err()
}
