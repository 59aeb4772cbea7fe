// Package xarecover reads the output of XA RECOVER as people save it: a table, a
// batch or \G, with or without prompts, and with XIDs raw, escaped, in hex or as SQL.
package xarecover

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// Largest is the limit on a file, in bytes.
const Largest = 8 << 20

// ErrFailed marks the saved output of a statement that failed, which says nothing about what is prepared.
var ErrFailed = errors.New("XA RECOVER failed")

// Row is one listed branch.
type Row struct {
	XID xa.XID
	// Blurred is set if the XID has bytes that may stand for others. See Resembles.
	Blurred bool
}

// Resembles reports whether a blurred row may stand for xid. The clients print a
// zero byte as a space, and terminals print a question mark for what they cannot show.
func (r Row) Resembles(xid xa.XID) bool {
	alike := func(shown, actual string) bool {
		if len(shown) != len(actual) {
			return false
		}
		for i := range len(shown) {
			if s, a := shown[i], actual[i]; s != a && (s != ' ' || a != 0) && (s != '?' || (a >= ' ' && a <= '~')) {
				return false
			}
		}
		return true
	}
	return r.XID.FormatID == xid.FormatID && alike(r.XID.Gtrid, xid.Gtrid) && alike(r.XID.Bqual, xid.Bqual)
}

// Read parses a file in any encoding that package textfile takes.
func Read(path string) ([]Row, error) {
	text, err := textfile.Read(path, Largest)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse returns the rows. An empty text has none. Errors start with name and the line.
func Parse(name string, text []byte) ([]Row, error) {
	// A raw XID may hold line ends of its own, so they are converted only if the first line's asks for it.
	if end := bytes.IndexAny(text, "\r\n"); end >= 0 && text[end] == '\r' {
		unix := bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
		if !bytes.HasPrefix(text[end:], []byte("\r\n")) {
			unix = textfile.UnixLines(text)
		}
		if rows, err := parse(name, string(unix)); err == nil {
			return rows, nil
		}
	}
	return parse(name, string(text))
}

var (
	rowStart    = regexp.MustCompile(`^[ \t]*(\|?) *"?(-?\d+)"?[ \t|,;]+"?(\d+)"?[ \t|,;]+"?(\d+)"?(\t| *\| ?|[,;] ?| +)`)
	columnNames = regexp.MustCompile(`(?i)^\W*formatID\W+gtrid_length\W+bqual_length\W+data\W*$`)
	border      = regexp.MustCompile(`^\+[-+]+\+$`)
	rowBanner   = regexp.MustCompile(`^\*+ *\d+\. row *\*+$`)
	field       = regexp.MustCompile(`(?i)^[ \t]*(formatID|gtrid_length|bqual_length|data):[ \t]?`)
	footer      = regexp.MustCompile(`(?i)^(?:(\d+) rows? in set|Empty set)\b`)
	failure     = regexp.MustCompile(`^(ERROR \d+|\S+: \[ERROR\]|\S*sh: .*not found)`)
	comment     = regexp.MustCompile(`^(#|--)`)
	// aside is what a client may print beside an empty result, and prompt what surrounds any result.
	aside  = regexp.MustCompile(`(?i)^(\S+: (\[Warning\]|Deprecated program name)|Warning: |#|--|\x60{3}|[-|: ]+$|ERROR:$|No query specified|Bye$)`)
	prompt = regexp.MustCompile(`(?i)^([^|\t]{0,80}[>$#%]( |$)|XA RECOVER\b)`)
)

type stage int

const (
	before stage = iota
	inside
	after
)

type parser struct {
	rest    string // from the current line on
	rows    []Row
	stage   stage
	borders int
	fields  []int64 // of a \G row so far; nil outside one
	stray   int     // the first line before any result that a client would not print
}

func parse(name, text string) ([]Row, error) {
	p := parser{rest: text}
	number := 1
	for p.rest != "" {
		start := p.rest
		if err := p.line(number); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
		if p.rest != "" {
			number += strings.Count(start[:len(start)-len(p.rest)], "\n")
		}
	}
	switch {
	case p.stage == before && p.stray > 0:
		return nil, fmt.Errorf("%s:%d: this is not the output of XA RECOVER; an empty file says that nothing is prepared", name, p.stray)
	case p.fields != nil, p.stage != after && p.borders > 0:
		return nil, fmt.Errorf("%s:%d: the output of XA RECOVER is cut short", name, number)
	}
	return p.rows, nil
}

var errTwice = errors.New("a second result starts here: keep only one XA RECOVER in the file")

// line consumes one line, or more if a raw XID spans them.
func (p *parser) line(number int) error {
	whole := p.rest
	line, rest, _ := strings.Cut(whole, "\n")
	p.rest = rest
	if match := rowStart.FindStringSubmatch(line); match != nil && (p.stage == inside || match[1] != "" || match[5] == "\t") {
		numbers := make([]int64, 3)
		for i := range numbers {
			var err error
			if numbers[i], err = strconv.ParseInt(match[2+i], 10, 64); err != nil {
				return fmt.Errorf("%.30s is out of range", match[2+i])
			}
		}
		return p.row(numbers, whole[len(match[0]):], match[5])
	}
	if match := field.FindStringSubmatch(line); match != nil {
		return p.field(strings.ToLower(match[1]), line[len(match[0]):], whole[len(match[0]):])
	}
	return p.other(strings.TrimSpace(line), number)
}

func (p *parser) other(line string, number int) error {
	switch count := footer.FindStringSubmatch(line); {
	case line == "":
	case p.fields != nil && (len(p.fields) > 0 || rowBanner.MatchString(line)):
		return errors.New("the row before this line is incomplete")
	case failure.MatchString(line):
		return fmt.Errorf("%w: %.200s", ErrFailed, xa.Printable(line))
	case border.MatchString(line):
		if p.borders++; p.stage == inside && (len(p.rows) > 0 || p.borders > 2) {
			p.stage = after
		}
	case rowBanner.MatchString(line):
		if p.stage == after {
			return errTwice
		}
		p.stage, p.fields = inside, []int64{}
	case columnNames.MatchString(line) && !comment.MatchString(line):
		if p.stage != before {
			return errTwice
		}
		p.stage = inside
	case count != nil:
		if want, _ := strconv.Atoi(count[1]); want != len(p.rows) { // "Empty set" gives none
			return fmt.Errorf("this line counts %d rows, but %d come before it", want, len(p.rows))
		}
		p.stage = after
	case p.stage == before && comment.MatchString(line): // alone, comments may be a result that was commented out
		p.stray = cmp.Or(p.stray, number)
	case aside.MatchString(line), p.stage == after:
	case p.stage == before:
		p.stray = cmp.Or(p.stray, number)
	case !prompt.MatchString(line):
		return fmt.Errorf("%.80q is not a row of formatID, gtrid_length, bqual_length and data", line)
	}
	return nil
}

var fieldOrder = []string{"formatid", "gtrid_length", "bqual_length", "data"}

func (p *parser) field(name, value, onwards string) error {
	if want := fieldOrder[len(p.fields)]; name != want {
		return fmt.Errorf("want the field %s here", want)
	}
	if name == "data" {
		numbers := p.fields
		p.fields = nil
		return p.row(numbers, onwards, "")
	}
	number, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
	if err != nil {
		return fmt.Errorf("%s is %.30q, which is not a number", name, value)
	}
	p.fields = append(p.fields, number)
	return nil
}

// row takes the text from a row's data on. separator is what came before that.
func (p *parser) row(numbers []int64, onwards, separator string) error {
	const longestPart = 64
	gtrid, bqual := numbers[1], numbers[2]
	if p.stage == after {
		return errTwice
	}
	if gtrid < 0 || gtrid > longestPart || bqual < 0 || bqual > longestPart {
		return fmt.Errorf("the lengths %d and %d are not both from 0 to %d", gtrid, bqual, longestPart)
	}
	c := cell{gtrid: int(gtrid), size: int(gtrid + bqual), boxed: strings.Contains(separator, "|"), batch: separator == "\t"}
	data, blurred, rest, ok := c.read(onwards)
	if !ok {
		return fmt.Errorf("the data is not the %d bytes that its lengths give; a terminal or an editor may have changed it: "+
			"save XA RECOVER CONVERT XID (MySQL) or XA RECOVER FORMAT='SQL' (MariaDB)", c.size)
	}
	p.stage, p.rest = inside, rest
	p.rows = append(p.rows, Row{XID: xa.XID{Gtrid: data[:gtrid], Bqual: data[gtrid:], FormatID: numbers[0]}, Blurred: blurred})
	return nil
}
