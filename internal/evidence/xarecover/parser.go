package xarecover

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// The lines of a result.
var (
	// rowStart matches a row up to its data. Its groups are a table's leading bar,
	// the three numbers, and the separator before the data.
	rowStart    = regexp.MustCompile(`^[ \t]*(\|?) *"?(-?\d+)"?[ \t|,;]+"?(\d+)"?[ \t|,;]+"?(\d+)"?(\t| *\| ?|[,;] ?| +)`)
	columnNames = regexp.MustCompile(`(?i)^\W*formatID\W+gtrid_length\W+bqual_length\W+data\W*$`)
	border      = regexp.MustCompile(`^\+[-+]+\+$`)
	footer      = regexp.MustCompile(`(?i)^(?:(\d+) rows? in set|Empty set)\b`)
	// With \G, each row is a banner such as "*** 1. row ***", then one field a line.
	verticalBanner = regexp.MustCompile(`^\*+ *\d+\. row *\*+$`)
	verticalField  = regexp.MustCompile(`(?i)^[ \t]*(formatID|gtrid_length|bqual_length|data):[ \t]?`)
)

// The lines around a result.
var (
	// failure is an error of the server, the client or the shell.
	failure = regexp.MustCompile(`^(ERROR \d+|\S+: \[ERROR\]|\S*sh: .*not found)`)
	comment = regexp.MustCompile(`^(#|--)`)
	// noise is harmless even without a result: clients' warnings and farewells, and Markdown.
	noise = regexp.MustCompile(`(?i)^(\S+: (\[Warning\]|Deprecated program name)|Warning: |#|--|\x60{3}|[-|: ]+$|ERROR:$|No query specified|Bye$)`)
	// prompt is a prompt of a client or a shell, or the statement itself.
	prompt = regexp.MustCompile(`(?i)^([^|\t]{0,80}[>$#%]( |$)|XA RECOVER\b)`)
)

// maxXIDPart is the XA standard's limit on a gtrid and on a bqual, in bytes.
const maxXIDPart = 64

var errSecondResult = errors.New("a second result starts here: keep only one XA RECOVER in the file")

// stage is where the parser stands in relation to the one result that a file may hold.
type stage int

const (
	before stage = iota
	inside
	after
)

type parser struct {
	rest    string // the text that has not been read
	rows    []Row
	stage   stage
	borders int // how many lines of a table's frame have come

	inVerticalRow bool    // a \G row has started, and its data has not come
	numbers       []int64 // of that row, so far

	// strayLine is the first line before any result that is not noise, or 0.
	// If no result follows, the file is not an empty result but something else.
	strayLine int
}

func parse(name, text string) ([]Row, error) {
	p := parser{rest: text}
	lineNumber := 1
	for p.rest != "" {
		start := p.rest
		if err := p.readLine(lineNumber); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, lineNumber, err)
		}
		if p.rest != "" {
			consumed := start[:len(start)-len(p.rest)]
			lineNumber += strings.Count(consumed, "\n")
		}
	}

	if p.stage == before && p.strayLine > 0 {
		return nil, fmt.Errorf("%s:%d: this is not the output of XA RECOVER; an empty file says that nothing is prepared", name, p.strayLine)
	}
	tableIsOpen := p.borders > 0 && p.stage != after
	if tableIsOpen || p.inVerticalRow {
		return nil, fmt.Errorf("%s:%d: the output of XA RECOVER is cut short", name, lineNumber)
	}
	return p.rows, nil
}

// readLine consumes one line, or more if a raw XID spans them.
func (p *parser) readLine(lineNumber int) error {
	text := p.rest
	line, rest, _ := strings.Cut(text, "\n")
	p.rest = rest

	if match := rowStart.FindStringSubmatch(line); match != nil {
		bar := match[1]
		separator := match[5]
		// Without column names above it, only a bar or a tab tells a row from any other three numbers.
		if p.stage == inside || bar != "" || separator == "\t" {
			numbers, err := parseNumbers(match[2:5])
			if err != nil {
				return err
			}
			return p.readData(numbers, separator, text[len(match[0]):])
		}
	}
	if match := verticalField.FindStringSubmatch(line); match != nil {
		return p.readField(strings.ToLower(match[1]), text[len(match[0]):])
	}
	return p.readOther(strings.TrimSpace(line), lineNumber)
}

func parseNumbers(texts []string) ([]int64, error) {
	var numbers []int64
	for _, text := range texts {
		number, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%.30s is out of range", text)
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}

// readOther takes a line that holds no part of a row.
func (p *parser) readOther(line string, lineNumber int) error {
	if line == "" {
		return nil
	}
	if p.inVerticalRow && (len(p.numbers) > 0 || verticalBanner.MatchString(line)) {
		return errors.New("the row before this line is incomplete")
	}

	switch {
	case failure.MatchString(line):
		return fmt.Errorf("%w: %.200s", ErrFailed, xa.Printable(line))
	case border.MatchString(line):
		// A table has a border above its column names, one below them, and one at its end.
		p.borders++
		if p.stage == inside && (len(p.rows) > 0 || p.borders > 2) {
			p.stage = after
		}
	case verticalBanner.MatchString(line):
		if p.stage == after {
			return errSecondResult
		}
		p.stage = inside
		p.inVerticalRow = true
	case columnNames.MatchString(line) && !comment.MatchString(line):
		if p.stage != before {
			return errSecondResult
		}
		p.stage = inside
	case footer.MatchString(line):
		return p.readFooter(line)
	default:
		return p.skip(line, lineNumber)
	}
	return nil
}

// readFooter checks the client's count of rows.
func (p *parser) readFooter(line string) error {
	digits := footer.FindStringSubmatch(line)[1]
	count, _ := strconv.Atoi(digits) // "Empty set" has no digits, and gives 0
	if count != len(p.rows) {
		return fmt.Errorf("this line counts %d rows, but %d come before it", count, len(p.rows))
	}
	p.stage = after
	return nil
}

// skip passes over a line that is no part of a result. Within one, it may be a damaged row, and so is an error.
func (p *parser) skip(line string, lineNumber int) error {
	switch p.stage {
	case before:
		// A file of nothing but comments may be a result that was commented out.
		stray := comment.MatchString(line) || !noise.MatchString(line)
		if stray && p.strayLine == 0 {
			p.strayLine = lineNumber
		}
	case inside:
		if !noise.MatchString(line) && !prompt.MatchString(line) {
			return fmt.Errorf("%.80q is not a row of formatID, gtrid_length, bqual_length and data", line)
		}
	case after:
	}
	return nil
}

var fieldOrder = []string{"formatid", "gtrid_length", "bqual_length", "data"}

// readField takes a field of a \G row. text runs from its value to the end of the file.
func (p *parser) readField(name, text string) error {
	if want := fieldOrder[len(p.numbers)]; name != want {
		return fmt.Errorf("want the field %s here", want)
	}
	if name == "data" {
		numbers := p.numbers
		p.numbers = nil
		p.inVerticalRow = false
		return p.readData(numbers, "", text)
	}

	value, _, _ := strings.Cut(text, "\n")
	number, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
	if err != nil {
		return fmt.Errorf("%s is %.30q, which is not a number", name, value)
	}
	p.numbers = append(p.numbers, number)
	p.inVerticalRow = true
	return nil
}

// readData completes a row, given its three numbers and the separator after them.
// text runs from the row's data to the end of the file.
func (p *parser) readData(numbers []int64, separator, text string) error {
	if p.stage == after {
		return errSecondResult
	}
	formatID := numbers[0]
	gtridSize := numbers[1]
	bqualSize := numbers[2]
	if min(gtridSize, bqualSize) < 0 || max(gtridSize, bqualSize) > maxXIDPart {
		return fmt.Errorf("the lengths %d and %d are not both from 0 to %d", gtridSize, bqualSize, maxXIDPart)
	}

	c := cell{
		gtridSize: int(gtridSize),
		size:      int(gtridSize + bqualSize),
		inTable:   strings.Contains(separator, "|"),
		inBatch:   separator == "\t",
	}
	data, ok := c.read(text)
	if !ok {
		return fmt.Errorf("the data is not the %d bytes that its lengths give; a terminal or an editor may have changed it: "+
			"save XA RECOVER CONVERT XID (MySQL) or XA RECOVER FORMAT='SQL' (MariaDB)", c.size)
	}

	xid := xa.XID{Gtrid: data.bytes[:gtridSize], Bqual: data.bytes[gtridSize:], FormatID: formatID}
	p.rows = append(p.rows, Row{XID: xid, Blurred: data.blurred})
	p.stage = inside
	p.rest = data.rest
	return nil
}
