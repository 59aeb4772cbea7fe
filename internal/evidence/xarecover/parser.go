package xarecover

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/text/textfile"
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

	markupStart = regexp.MustCompile(`(?i)^[ \t]*<(\?xml|!doctype|html|resultset|table|data)\b`)
	jsonStart   = regexp.MustCompile(`^[ \t]*(\{\s*("|\}|$)|\[\s*([\[{\]]|-?\d+\s*,|$))`)
	// buriedRow matches a row that something else has been printed in front of.
	buriedRow = regexp.MustCompile(`\d\t\d+\t\d+\t|\d *\| *\d+ *\| *\d+ *\||\d"?,"?\d+"?,"?\d+"?,|\d +\d+ +\d+ +0x[[:xdigit:]]`)
)

// The lines around a result.
var (
	// failure is an error of the server, the client or the shell.
	failure = regexp.MustCompile(`^(ERROR \d+|\S+: \[ERROR\]|\S*sh: .*not found)`)
	comment = regexp.MustCompile(`^(#|--)`)
	// noise is harmless even without a result: clients' warnings and farewells, and Markdown.
	noise = regexp.MustCompile(`(?i)^(\S+: (\[Warning\]|Deprecated program name)|Warning: |#|--|\x60{3}|[-|:,; ]+$|ERROR:$|No query specified|Bye$)`)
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
		if p.stage == before {
			p.rest = withoutPasswordPrompt(p.rest)
			if parseResult := structuredParser(p.rest); parseResult != nil {
				return parseStructured(parseResult, fmt.Sprintf("%s:%d", name, lineNumber), p.rest)
			}
		}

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
		return nil, fmt.Errorf("%s:%d: %w", name, p.strayLine, errNotRecover)
	}
	tableIsOpen := p.borders > 0 && p.stage != after
	if tableIsOpen || p.inVerticalRow {
		return nil, fmt.Errorf("%s:%d: %w", name, lineNumber, errCutShort)
	}
	return p.rows, nil
}

func withoutPasswordPrompt(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	promptSize := len(line) - len(textfile.CutPasswordPrompt([]byte(line)))
	return text[promptSize:]
}

// structuredParser returns the parser for a result in XML, HTML or JSON that starts text, or else nil.
func structuredParser(text string) func(string) ([]record, error) {
	switch {
	case markupStart.MatchString(text):
		return parseMarkup
	case jsonStart.MatchString(text):
		return parseJSON
	default:
		return nil
	}
}

// parseStructured reads a result that takes up all of text. Its errors start with where.
func parseStructured(parseResult func(string) ([]record, error), where, text string) ([]Row, error) {
	records, err := parseResult(text)
	if err != nil {
		// A client may have begun its output before the statement failed.
		for line := range strings.Lines(text) {
			if failure.MatchString(line) {
				return nil, fmt.Errorf("%s: %w", where, failed(strings.TrimSpace(line)))
			}
		}
		return nil, fmt.Errorf("%s: %w", where, err)
	}
	rows, err := rowsOf(records)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", where, err)
	}
	return rows, nil
}

func failed(line string) error { return fmt.Errorf("%w: %.200s", ErrFailed, xa.Printable(line)) }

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
		number, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		if errors.Is(err, strconv.ErrRange) {
			return nil, fmt.Errorf("%.30s is out of range", text)
		}
		if err != nil {
			return nil, fmt.Errorf("%.30q is not a number", text)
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
		return failed(line)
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
	if buriedRow.MatchString(line) && !comment.MatchString(line) {
		return fmt.Errorf("%.80q seems to hold a row after other text: remove that text, or the line", line)
	}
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
	c, err := newCell(numbers)
	if err != nil {
		return err
	}
	c.inTable = strings.Contains(separator, "|")
	c.inBatch = separator == "\t"
	data, ok := c.read(text)
	if !ok {
		return c.mismatch()
	}

	p.rows = append(p.rows, c.row(data, numbers[0]))
	p.stage = inside
	p.rest = data.rest
	return nil
}
