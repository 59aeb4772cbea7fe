package xarecover

// The clients escape only <, >, & and " in --xml and --html. Every other byte of an XID
// stands as it is, which an XML parser would refuse or change. Hence the patterns.

import (
	"html"
	"regexp"
	"strings"
)

var (
	// resultStart matches the element that holds the rows: the client's, or MySQL Workbench's.
	resultStart = regexp.MustCompile(`(?i)<(resultset|table|data)\b[^>]*>`)
	rowElement  = regexp.MustCompile(`(?is)<(?:row|tr)\b[^>]*>(.*?)</(?:row|tr)>`)
	rowOpening  = regexp.MustCompile(`(?i)<(?:row|tr)\b`)
	// cellElement has the groups tag, attributes and content.
	cellElement   = regexp.MustCompile(`(?i)<(\w+)([^<>]*)>([^<]*)</\w+>`)
	nameAttribute = regexp.MustCompile(`(?i)\bname\s*=\s*["']([^"']*)["']`)
	// wholeResult is for finding a second result, where <data> may be a column.
	wholeResult = regexp.MustCompile(`(?i)<(resultset|table)\b`)
	statement   = regexp.MustCompile(`(?is)\bstatement="([^"]*)"`)
	xaRecover   = regexp.MustCompile(`(?i)\bXA\s+RECOVER\b`)
)

// parseMarkup reads the output of --xml or --html.
func parseMarkup(text string) ([]record, error) {
	start := resultStart.FindStringSubmatch(text)
	if start == nil {
		return nil, errNotRecover
	}
	if match := statement.FindStringSubmatch(start[0]); match != nil && !xaRecover.MatchString(match[1]) {
		return nil, errNotRecover
	}
	if len(wholeResult.FindAllString(text, 2)) > 1 {
		return nil, errSecondResult
	}

	rows := rowElement.FindAllStringSubmatchIndex(text, -1)
	afterRows := text
	if len(rows) > 0 {
		afterRows = text[rows[len(rows)-1][1]:]
	}
	closed := strings.HasSuffix(start[0], "/>") || strings.Contains(strings.ToLower(afterRows), "</"+strings.ToLower(start[1])+">")
	if !closed || len(rows) != len(rowOpening.FindAllString(text, -1)) {
		return nil, errCutShort
	}

	var records []record
	for _, row := range rows {
		r := markupRecord(text[row[2]:row[3]])
		isHeading := strings.EqualFold(strings.TrimSpace(r[fieldOrder[0]]), fieldOrder[0])
		isBlank := strings.TrimSpace(text[row[2]:row[3]]) == "" // the heading of an empty result
		if !isHeading && !isBlank {
			records = append(records, r)
		}
	}
	return records, nil
}

// markupRecord names each cell by its attribute, by its place in an HTML row, or by its tag.
func markupRecord(row string) record {
	r := record{}
	for i, match := range cellElement.FindAllStringSubmatch(row, -1) {
		name := strings.ToLower(match[1])
		attribute := nameAttribute.FindStringSubmatch(match[2])
		switch {
		case attribute != nil:
			name = strings.ToLower(attribute[1])
		case (name == "td" || name == "th") && i < len(fieldOrder):
			name = fieldOrder[i]
		}
		r[name] = html.UnescapeString(match[3])
	}
	return r
}
