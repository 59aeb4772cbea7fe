package xidshape

// The XIDs of DTM and Spider look like anyone's, and other managers may have
// the same habits. This file says what an XID might be, so that advice which
// would be wrong in that case can be held back.

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/xachaos/xachaos/xa"
)

var (
	// Spider prints a connection's id, and perhaps a query's, and its own server id in hex.
	spiderGtrid = regexp.MustCompile(`^[1-9a-f][0-9a-f]{0,15}$`)
	spiderBqual = regexp.MustCompile(`^[1-9a-f][0-9a-f]{0,7}$`)
	dtmBranch   = regexp.MustCompile(`^(.+)-(\d\d)+$`)
)

// MayBeReused reports whether an XID is one that its manager may use for one transaction after another.
func (r Rule) MayBeReused(xid xa.XID) bool {
	looksLikeSpider := xid.FormatID == 1 && spiderGtrid.MatchString(xid.Gtrid) && spiderBqual.MatchString(xid.Bqual)
	return r.Manager(xid) == Spider || (r.guesses() && looksLikeSpider)
}

// Stems returns the names that a transaction would have if its manager appended the branch to it:
// "t1" and "t1-7" for the gtrid "t1-7.db2". There are none if the rule is certain.
func (r Rule) Stems(xid xa.XID) []string {
	if !r.guesses() || r.Manager(xid) != "" {
		return nil
	}
	var stems []string
	for i, c := range xid.Gtrid {
		if i > 0 && (unicode.IsPunct(c) || unicode.IsSymbol(c) || c == ' ') {
			stems = append(stems, xid.Gtrid[:i])
		}
	}
	return stems
}

// DTMSiblings returns the gtrids that the first branches of its transaction would have, if an XID
// were DTM's. There are none if the rule is certain, or if the branch's number is not a low one.
func (r Rule) DTMSiblings(xid xa.XID) []string {
	match := dtmBranch.FindStringSubmatch(xid.Gtrid)
	if !r.guesses() || r.Manager(xid) != "" || xid.FormatID != 1 || xid.Bqual != "" || match == nil {
		return nil
	}
	gid := match[1]
	branch := xid.Gtrid[len(gid)+1:]
	if !strings.HasPrefix(branch, "0") || strings.HasPrefix(branch, "00") {
		return nil
	}

	var siblings []string
	for number := 1; number <= 9; number++ {
		siblings = append(siblings, fmt.Sprintf("%s-%02d", gid, number), fmt.Sprintf("%s-01%02d", gid, number))
	}
	return siblings
}
