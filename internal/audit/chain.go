package audit

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// chain checks that a server's files follow on from each other, and finds its crashes.
type chain struct {
	files []string
	last  binlog.Outline
	// broken is set from a file that could not be read to its end until the next that can.
	broken bool

	partial bool // files before the first are missing
	vague   bool
	crashes []xa.Position // where the binlog restarts
	holes   []xa.Position // where the binlog resumes
	// missing and remarks name what is lacking: missing if it may hide a disagreement.
	missing, remarks []string

	// logged has each source's last GTID in the earlier files, and latest in this one.
	logged, latest map[string]uint64
	current        xa.GTID
}

func newChain() *chain { return &chain{logged: map[string]uint64{}, latest: map[string]uint64{}} }

// mostSources bounds the GTID sources that are followed.
const mostSources = 10_000

func (c *chain) group(g *xa.Group) {
	if g.GTID.Source == "" {
		return
	}
	if g.GTID.Source != c.current.Source {
		c.flush()
		c.current = g.GTID
	}
	c.current.Sequence = max(c.current.Sequence, g.GTID.Sequence)
}

func (c *chain) flush() {
	if source := c.current.Source; source != "" && len(c.latest) < mostSources {
		c.latest[source] = max(c.latest[source], c.current.Sequence)
	}
}

// covers reports whether a text of several files has already given this one.
func (c *chain) covers(file binlogFile) bool {
	last, ok := binlog.ParseName(c.last.Name)
	return ok && file.numbered && file.series.Number <= last.Number
}

func (c *chain) file(o binlog.Outline) {
	start := xa.Position{File: o.Name}
	if len(c.files) == 0 {
		c.first(o)
	} else {
		if lack := c.between(o); lack != "" || c.broken {
			c.hole(start, lack)
		}
		if o.Startup && !c.last.Stopped {
			c.crashes = append(c.crashes, start)
		}
	}
	if o.Resumes > 0 {
		c.hole(xa.Position{File: o.Name, Offset: o.Resumes}, fmt.Sprintf("the text of %s leaves out or garbles events before offset %d", o.Name, o.Resumes))
	}
	if o.Vague && !c.vague {
		c.vague = true
		c.remarks = append(c.remarks, o.Name+" was printed by mariadb-binlog, which shows MySQL's one-phase commits as prepares: use mysqlbinlog, or the binary files")
	}
	c.flush()
	for _, gtid := range o.Earlier {
		c.logged[gtid.Source] = max(c.logged[gtid.Source], gtid.Sequence)
	}
	for source, sequence := range c.latest {
		c.logged[source] = max(c.logged[source], sequence)
	}
	c.files, c.last, c.broken = append(c.files, o.Name), o, false
}

func (c *chain) first(o binlog.Outline) {
	name, numbered := binlog.ParseName(o.Name)
	if next, ok := binlog.ParseName(o.Next); ok && !numbered {
		name.Number, numbered = next.Number-1, true
	}
	opening := (numbered && name.Number == 1) || (!numbered && o.Earlier != nil && c.current.Source != "")
	switch c.partial = !opening || len(o.Earlier) > 0 || c.broken; {
	case !c.partial || c.broken:
	case o.Startup && numbered && name.Number > 1:
		c.missing = append(c.missing, fmt.Sprintf("its binlog starts with a restart, in %s: the file before that, which a crash would have ended, is missing", o.Name))
	default:
		c.remarks = append(c.remarks, fmt.Sprintf("its binlog before %s is purged or missing, and was not checked", o.Name))
	}
}

// between says what is missing between the last file and the next, or returns "".
func (c *chain) between(next binlog.Outline) string {
	last := c.last
	before, _ := binlog.ParseName(last.Name)
	after, numbered := binlog.ParseName(next.Name)
	closed := last.Next != "" || last.Stopped
	switch {
	case c.broken: // which has been named
		return ""
	case numbered && after.Number > before.Number+1:
		return fmt.Sprintf("the files between %s and %s are missing", last.Name, next.Name)
	case !closed && (!next.Startup || (last.Torn && !last.InUse)):
		return fmt.Sprintf("%s is cut short at offset %d", last.Name, last.End)
	case c.current.Source == "": // GTIDs are off, or were not printed
		return ""
	}
	earlier := map[string]uint64{}
	for _, gtid := range next.Earlier {
		earlier[gtid.Source] = max(earlier[gtid.Source], gtid.Sequence)
	}
	for _, source := range slices.Sorted(maps.Keys(earlier)) {
		if earlier[source] > c.logged[source] {
			return fmt.Sprintf("%s ends at offset %d without the GTID %s, which %s says was logged before it",
				last.Name, last.End, xa.GTID{Source: source, Sequence: earlier[source]}, next.Name)
		}
	}
	return ""
}

func (c *chain) hole(resumes xa.Position, lack string) {
	if c.holes = append(c.holes, resumes); lack != "" {
		c.missing = append(c.missing, lack)
	}
}

// end names what is missing after the last file, and reports whether anything is.
func (c *chain) end() (cut bool) {
	switch last := c.last; {
	case c.broken:
	case last.Next != "":
		c.missing = append(c.missing, fmt.Sprintf("%s, which follows %s, is missing", xa.Printable(last.Next), last.Name))
	case last.Torn:
		c.missing = append(c.missing, fmt.Sprintf("%s is cut short at offset %d", last.Name, last.End))
	case !last.InUse && !last.Stopped && last.Server != "":
		c.remarks = append(c.remarks, last.Name+" is taken for its last file, though it is not marked as in use: if later ones exist, add them")
		return c.vague
	default:
		return c.vague
	}
	return true
}
