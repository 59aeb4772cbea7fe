package audit

// This file reads each server's saved XA RECOVER.
//
// A client that prints XA RECOVER as text blurs binary XIDs: a zero byte, for one,
// comes out as a space. The row "a b" may so stand for 'a b' or for 'a\0b'. The
// binlogs have the exact bytes, so the first pass notes which XIDs look like a blurred row.

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const saveExactXIDs = "save XA RECOVER CONVERT XID (MySQL) or XA RECOVER FORMAT='SQL' (MariaDB)"

// readRecover reads the rows of a server's XA RECOVER. A file that cannot be read,
// or that holds the client's error message, is a gap. A malformed one is an error.
// If the output was saved in several forms, they must agree.
func (c *collector) readRecover(d *serverDir) error {
	var first []xarecover.Row
	for i, path := range d.recoverPaths {
		name := filepath.Base(path)
		rows, err := xarecover.Read(path)
		_, unreadable := errors.AsType[*fs.PathError](err)
		switch {
		case unreadable:
			c.evidence.gap(d.name, name+" cannot be read: "+withoutPath(err).Error())
			return nil
		case errors.Is(err, xarecover.ErrFailed):
			c.evidence.gap(d.name, strings.TrimPrefix(err.Error(), d.path+string(filepath.Separator)))
			return nil
		case err != nil:
			return badinput.Mark(err)
		case len(rows) > maxUnsettled:
			return badinput.Errorf("%s lists more than the limit of %d branches", path, maxUnsettled)
		case i == 0:
			first = rows
		case !slices.Equal(sortedXIDs(first), sortedXIDs(rows)):
			c.evidence.gap(d.name, fmt.Sprintf("%s and %s list different branches: keep only the newer", filepath.Base(d.recoverPaths[0]), name))
			return nil
		}
	}
	c.recoverRows[d] = first
	return nil
}

func sortedXIDs(rows []xarecover.Row) []xa.XID {
	xids := make([]xa.XID, len(rows))
	for i, row := range rows {
		xids[i] = row.XID
	}
	slices.SortFunc(xids, xa.XID.Compare)
	return xids
}

// addPrepared turns the rows of each XA RECOVER into the node's prepared branches.
func (c *collector) addPrepared(p *pass) {
	found := map[*serverDir]lookalikes{}
	for i, d := range c.servers {
		found[d] = p.binlogs[i].lookalikes
	}
	for i, d := range c.servers {
		rows, known := c.recoverRows[d]
		if !known {
			continue
		}
		// The server's own binlog knows best, then its primary's, then any other.
		binlogs := []lookalikes{found[d], found[d.primary]}
		for _, other := range c.servers {
			binlogs = append(binlogs, found[other])
		}
		c.evidence.setPrepared(c.evidence.Nodes[i], rows, binlogs)
	}
}

// lookalikes holds one binlog's XIDs that a blurred row may stand for, and whether each is open at the end.
type lookalikes map[xa.XID]bool

func (alike lookalikes) add(g *xa.Group, blurred blurredRows) {
	rows := blurred[shapeOf(g.XID)]
	if len(rows) == 0 || len(alike) >= maxUnsettled {
		return
	}
	if slices.ContainsFunc(rows, func(row xarecover.Row) bool { return row.Resembles(g.XID) }) {
		alike[g.XID] = g.Verb == xa.Prepare
	}
}

// blurredRows holds the blurred rows of all servers, by shapeOf.
type blurredRows map[uint64][]xarecover.Row

func (c *collector) blurredRows() blurredRows {
	blurred := blurredRows{}
	for _, rows := range c.recoverRows {
		for _, row := range rows {
			shape := shapeOf(row.XID)
			if row.Blurred && !slices.Contains(blurred[shape], row) {
				blurred[shape] = append(blurred[shape], row)
			}
		}
	}
	return blurred
}

// shapeOf is a hash that is the same for an XID and for all its blurred forms.
func shapeOf(xid xa.XID) uint64 {
	const prime = 1099511628211
	hash := uint64(xid.FormatID)
	for _, part := range [...]string{xid.Gtrid, xid.Bqual} {
		for i := range len(part) {
			b := part[i]
			if b <= ' ' || b > '~' {
				b = '?'
			}
			hash = (hash ^ uint64(b)) * prime
		}
	}
	return hash
}

// setPrepared sets a node's prepared branches. If it cannot tell which XID a row stands for, they all stay unknown.
func (e *Evidence) setPrepared(n *Node, rows []xarecover.Row, binlogs []lookalikes) {
	// Several XIDs may be printed alike.
	var distinct []xarecover.Row
	copies := map[xarecover.Row]int{}
	for _, row := range rows {
		if copies[row] == 0 {
			distinct = append(distinct, row)
		}
		copies[row]++
	}

	prepared := []xa.XID{} // not nil, which would mean unknown
	var unconfirmed []string
	for _, row := range distinct {
		if !row.Blurred {
			prepared = append(prepared, row.XID)
			continue
		}
		xids := candidateXIDs(row, copies[row], binlogs)
		switch {
		case len(xids) == 0:
			prepared = append(prepared, row.XID)
			unconfirmed = append(unconfirmed, row.XID.String())
		case len(xids) <= copies[row]:
			prepared = append(prepared, xids...)
		default:
			e.gap(n.Name, fmt.Sprintf("in %s, %q may be any of %d XIDs, as the client prints a zero byte as a space: %s",
				recoverFile, row.XID, len(xids), saveExactXIDs))
			return
		}
	}

	slices.SortFunc(prepared, xa.XID.Compare)
	n.Prepared = slices.Compact(prepared)
	if len(unconfirmed) > 0 {
		e.note(n.Name, fmt.Sprintf("no binlog confirms the spelling of %s, whose spaces may be zero bytes: %s",
			english.Some(unconfirmed), saveExactXIDs))
	}
}

// candidateXIDs returns the XIDs that some copies of a row may stand for, by the first
// binlog that has any. If enough of them are open there, it leaves out the others.
func candidateXIDs(row xarecover.Row, copies int, binlogs []lookalikes) []xa.XID {
	for _, alike := range binlogs {
		var all, open []xa.XID
		for xid, isOpen := range alike {
			if !row.Resembles(xid) {
				continue
			}
			all = append(all, xid)
			if isOpen {
				open = append(open, xid)
			}
		}
		if len(open) >= copies {
			return open
		}
		if len(all) > 0 {
			return all
		}
	}
	return nil
}
