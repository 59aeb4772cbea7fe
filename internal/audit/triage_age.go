package audit

import (
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// findOverdue says of each branch on a primary that has been prepared for longer than MaxAge why that is known.
// It also returns a gap if the age of any is unknown.
func (x *index) findOverdue(primary *server) (overdue map[xa.XID]string, gaps []xa.Gap) {
	if x.MaxAge <= 0 || !primary.isPrimary() {
		return nil, nil
	}
	// A folder does not say when XA RECOVER was saved, so its branches are taken to be prepared still.
	now := unixTime(x.At)
	if primary.State != nil {
		now = unixTime(primary.State.At)
	}

	overdue = map[xa.XID]string{}
	var unknown []xa.XID
	for _, xid := range primary.atRest() {
		if primary.branches.Timeline(xid).Completed() {
			continue // that is another finding, or else it has ended since XA RECOVER was saved
		}
		r := results.Repair{XID: xid}
		primary.addTime(&r)
		isOld := func(t time.Time) bool { return !t.IsZero() && now.Sub(t) > x.MaxAge }
		switch {
		case isOld(r.PreparedAt):
			overdue[xid] = fmt.Sprintf("it has been prepared since %s, for longer than %s", r.PreparedAt.Format(time.RFC3339), x.MaxAge)
		case isOld(r.PreparedBefore):
			overdue[xid] = fmt.Sprintf("it was prepared by %s, longer than %s ago", r.PreparedBefore.Format(time.RFC3339), x.MaxAge)
		case r.PreparedAt.IsZero() && !primary.surelyYounger(xid, now.Add(-x.MaxAge)):
			unknown = append(unknown, xid)
		}
	}
	if len(unknown) > 0 {
		reason := "since when these are prepared is unknown, so --max-age was not checked for them: " + someXIDs(unknown)
		gaps = append(gaps, xa.Gap{Check: checker.CheckOf(xa.DanglingBranch), Node: primary.Name, Reason: reason})
	}
	return overdue, gaps
}

// surelyYounger reports whether each transaction that a branch may be started after a time.
func (s *server) surelyYounger(xid xa.XID, limit time.Time) bool {
	m := s.matches[xid]
	mayBeOlder := func(t EngineTransaction) bool { return s.predatesStart(t) || unixTime(t.Started).Before(limit) }
	return m.certain && len(m.candidates) > 0 && !slices.ContainsFunc(m.candidates, mayBeOlder)
}
