package indexes

// This file reads the output of SHOW CREATE TABLE. On MySQL 8 and later that is
// several times faster than information_schema.statistics or SHOW INDEX, which also
// store statistics. And it alone gives an index's parser, and its expressions as SQL.

import (
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// The storage engines, in lower case.
const (
	innoDB    = "innodb"
	myISAM    = "myisam"
	aria      = "aria"
	memory    = "memory"
	blackhole = "blackhole"
	merge     = "mrg_myisam"
)

const primaryKey = "PRIMARY"

// table is what a table's definition says about its indexes.
type table struct {
	engine      string
	crashUnsafe bool
	partitioned bool
	keys        []key
	// columnTypes gives the first word of each column's type, by the column's quoted name.
	columnTypes map[string]string
	// virtual gives the definition of each virtual column, by its quoted name.
	virtual map[string]string
}

// key is the definition of an index.
type key struct {
	name  string
	kind  xa.IndexType
	parts []part
	// invisible is MySQL's, and a hint can undo it. ignored is MariaDB's, and only HANDLER reads such an index.
	invisible, ignored bool
	parser             string // of a full-text index; empty for the built-in one
	distance           string // of a vector index
}

// part is a column or an expression of an index.
type part struct {
	sql        string
	expression bool
	// arrayOf is the first word of the type in CAST(sql AS type ARRAY), or empty.
	arrayOf string
}

func (p part) isArray() bool { return p.arrayOf != "" }

const quotedName = "`(?:[^`]|``)*`"

var (
	keyHead     = regexp.MustCompile(`^(?:(PRIMARY|UNIQUE|FULLTEXT|SPATIAL|VECTOR) )?KEY (` + quotedName + `)?`)
	columnHead  = regexp.MustCompile(`^(` + quotedName + `) (\w+)`)
	anyName     = regexp.MustCompile(quotedName)
	leadingName = regexp.MustCompile(`^` + quotedName)
	arrayCast   = regexp.MustCompile(`(?s)^\(cast\((.*) as (\w+)[^'` + "`" + `]* array\)\)$`)
	comment     = regexp.MustCompile(`(?s)COMMENT[ =]'(?:[^'\\]|\\.|'')*'`)
	engineName  = regexp.MustCompile(`ENGINE=(\w+)`)
	parserName  = regexp.MustCompile("WITH PARSER `([^`]*)`")
	cosine      = regexp.MustCompile(`(?i)distance\W+cosine`)
)

func parseTable(createTable string) table {
	definitions, options := splitList(createTable)
	options = comment.ReplaceAllString(options, "")

	t := table{partitioned: strings.Contains(options, "PARTITION BY"), columnTypes: map[string]string{}, virtual: map[string]string{}}
	if match := engineName.FindStringSubmatch(options); match != nil {
		t.engine = strings.ToLower(match[1])
	}
	// Aria logs only the changes of tables in its default row format.
	unloggedAria := strings.Contains(options, "TRANSACTIONAL=0") ||
		strings.Contains(options, "ROW_FORMAT=FIXED") || strings.Contains(options, "ROW_FORMAT=DYNAMIC")
	t.crashUnsafe = t.engine == myISAM || (t.engine == aria && unloggedAria)

	for _, definition := range definitions {
		if column := columnHead.FindStringSubmatch(definition); column != nil {
			t.columnTypes[column[1]] = column[2]
			if strings.Contains(definition, ") VIRTUAL") {
				t.virtual[column[1]] = definition[len(column[0]):]
			}
		}
		if head := keyHead.FindStringSubmatch(definition); head != nil {
			t.keys = append(t.keys, parseKey(head[1], head[2], definition, t.engine))
		}
	}
	return t
}

func parseKey(class, name, definition, engine string) key {
	parts, options := splitList(definition)
	options = comment.ReplaceAllString(options, "")

	k := key{
		name:      primaryKey,
		invisible: strings.Contains(options, "INVISIBLE"),
		ignored:   strings.Contains(options, "IGNORED"),
		distance:  "euclidean",
	}
	if name != "" {
		k.name = strings.ReplaceAll(name[1:len(name)-1], "``", "`")
	}
	if match := parserName.FindStringSubmatch(options); match != nil {
		k.parser = match[1]
	}
	if cosine.MatchString(options) {
		k.distance = "cosine"
	}
	for _, sql := range parts {
		// The period of an application-time key is not a column.
		if !strings.HasSuffix(sql, " WITHOUT OVERLAPS") {
			k.parts = append(k.parts, parsePart(sql))
		}
	}

	switch {
	case class == "FULLTEXT":
		k.kind = xa.FulltextIndex
	case class == "SPATIAL":
		k.kind = xa.SpatialIndex
	case class == "VECTOR":
		k.kind = xa.VectorIndex
	case slices.ContainsFunc(k.parts, part.isArray):
		k.kind = xa.MultiValuedIndex
	case engine == memory && !strings.Contains(options, "USING BTREE"):
		k.kind = xa.HashIndex
	case class == "UNIQUE" && strings.Contains(options, "USING HASH"):
		k.kind = xa.HashIndex
	default:
		k.kind = xa.BTreeIndex
	}
	return k
}

func parsePart(sql string) part {
	if column := leadingName.FindString(sql); column != "" {
		return part{sql: column}
	}
	sql = strings.TrimSuffix(sql, " DESC")
	if match := arrayCast.FindStringSubmatch(sql); match != nil {
		return part{sql: match[1], expression: true, arrayOf: match[2]}
	}
	return part{sql: sql, expression: true}
}

// splitList returns the items of the first list in parentheses, and the text after it.
func splitList(sql string) (items []string, rest string) {
	var quote byte
	depth, start := 0, 0
	for i := 0; i < len(sql); i++ {
		c := sql[i]
		switch {
		case quote == '\'' && c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '\'' || c == '`':
			quote = c
		case c == '(':
			depth++
			if depth == 1 {
				start = i + 1
			}
		case c == ',' && depth == 1:
			items = append(items, strings.TrimSpace(sql[start:i]))
			start = i + 1
		case c == ')':
			depth--
			if depth == 0 {
				return append(items, strings.TrimSpace(sql[start:i])), sql[i+1:]
			}
		}
	}
	return items, ""
}

// keysToRead leaves out the indexes that are not stored apart from the rows, and a primary key that is alone.
func (t table) keysToRead() []key {
	secondary := slices.DeleteFunc(slices.Clone(t.keys), func(k key) bool { return k.name == primaryKey })
	switch {
	case len(secondary) == 0 || t.engine == blackhole || t.engine == merge:
		return nil
	case t.engine == innoDB:
		return secondary
	default:
		return t.keys
	}
}

// dependsOnTimeZone reports whether a key is computed, on each read, from a point in time.
// Sessions in different time zones then disagree about its value, through no fault of the server.
func (t table) dependsOnTimeZone(k key) bool {
	var expressions []string
	for _, p := range k.parts {
		if p.expression {
			expressions = append(expressions, p.sql)
		} else {
			expressions = append(expressions, t.virtual[p.sql])
		}
	}
	seen := map[string]bool{}
	for i := 0; i < len(expressions); i++ {
		if strings.Contains(expressions[i], "unixtime(") || strings.Contains(expressions[i], "unix_timestamp(") {
			return true
		}
		for _, column := range anyName.FindAllString(expressions[i], -1) {
			if t.columnTypes[column] == "timestamp" {
				return true
			}
			if !seen[column] {
				seen[column] = true
				expressions = append(expressions, t.virtual[column])
			}
		}
	}
	return false
}

// identity is a select list that tells the table's rows apart. The table's alias is t.
func (t table) identity() string {
	for _, k := range t.keys {
		if k.name == primaryKey {
			return k.columns("t.")
		}
	}
	return "t.*"
}

// columns lists the parts of an index, each after a prefix.
func (k key) columns(prefix string) string {
	names := make([]string, len(k.parts))
	for i, p := range k.parts {
		names[i] = prefix + p.sql
	}
	return strings.Join(names, ", ")
}
