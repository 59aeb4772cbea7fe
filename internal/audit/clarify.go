package audit

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const exactForms = "save XA RECOVER CONVERT XID (MySQL) or XA RECOVER FORMAT='SQL' (MariaDB)"

// lookalikes holds one binlog's XIDs that a blurred row may stand for, and whether each is open at the end.
type lookalikes map[xa.XID]bool

// clarify sets each node's prepared branches. Where a client has blurred an
// XID in printing it, the binlogs tell which it was.
func (r *reader) clarify(ctx context.Context) error {
	blurred := map[xa.XID][]xarecover.Row{} // by outline
	for _, rows := range r.rows {
		for _, row := range rows {
			if key := outline(row.XID); row.Blurred && !slices.Contains(blurred[key], row) {
				blurred[key] = append(blurred[key], row)
			}
		}
	}
	seen := map[*serverDir]lookalikes{}
	for i := 0; i < len(r.servers) && len(blurred) > 0; i++ {
		alike := lookalikes{}
		seen[r.servers[i]] = alike
		b := reading{fold: newFold(nil, nil), chain: newChain()}
		if err := b.read(ctx, r.servers[i], func(g *xa.Group) {
			if len(alike) < mostUnsettled && slices.ContainsFunc(blurred[outline(g.XID)], func(row xarecover.Row) bool { return row.Resembles(g.XID) }) {
				alike[g.XID] = g.Verb == xa.Prepare
			}
		}); err != nil {
			return err
		}
	}
	for i, d := range r.servers {
		if r.rows[i] != nil {
			witnesses := []lookalikes{seen[d], seen[d.primary]}
			for _, other := range r.servers {
				witnesses = append(witnesses, seen[other])
			}
			r.evidence.setPrepared(r.evidence.Nodes[i], r.rows[i], witnesses)
		}
	}
	return nil
}

// outline is the same for an XID and for all its blurred forms.
func outline(xid xa.XID) xa.XID {
	blur := func(part string) string {
		bytes := []byte(part)
		for i, b := range bytes {
			if b <= ' ' || b > '~' {
				bytes[i] = '?'
			}
		}
		return string(bytes)
	}
	return xa.XID{Gtrid: blur(xid.Gtrid), Bqual: blur(xid.Bqual), FormatID: xid.FormatID}
}

// setPrepared asks the witnesses in order. If a row fits several XIDs, the whole list is unknown.
func (e *Evidence) setPrepared(n *Node, rows []xarecover.Row, witnesses []lookalikes) {
	prepared, copies := []xa.XID{}, map[xarecover.Row]int{}
	for _, row := range rows {
		copies[row]++
	}
	var unconfirmed []string
	for _, row := range rows {
		count := copies[row]
		if delete(copies, row); count == 0 {
			continue
		}
		fits := []xa.XID{row.XID}
		if row.Blurred {
			fits = candidates(row, count, witnesses)
		}
		switch {
		case len(fits) == 0:
			fits, unconfirmed = []xa.XID{row.XID}, append(unconfirmed, row.XID.String())
		case len(fits) > count:
			e.gap(n.Name, fmt.Sprintf("in %s, %q may be any of %d XIDs, as the client prints a zero byte as a space: %s", recoverFile, row.XID, len(fits), exactForms))
			return
		}
		prepared = append(prepared, fits...)
	}
	slices.SortFunc(prepared, xa.XID.Compare)
	if n.Prepared = slices.Compact(prepared); len(unconfirmed) > 0 {
		e.note(n.Name, fmt.Sprintf("no binlog confirms the spelling of %s, whose spaces may be zero bytes: %s", english.Some(unconfirmed), exactForms))
	}
}

// candidates returns what count equal rows stand for, by the first witness that knows any: its open branches, if they are enough.
func candidates(row xarecover.Row, count int, witnesses []lookalikes) []xa.XID {
	for _, alike := range witnesses {
		all := slices.DeleteFunc(slices.Collect(maps.Keys(alike)), func(xid xa.XID) bool { return !row.Resembles(xid) })
		if open := slices.DeleteFunc(slices.Clone(all), func(xid xa.XID) bool { return !alike[xid] }); len(open) >= count {
			return open
		} else if len(all) > 0 {
			return all
		}
	}
	return nil
}
