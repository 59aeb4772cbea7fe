package generate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// schemaFeatures are those that shape the tables.
var schemaFeatures = []feature{largeWrites, routines, triggers, otherEngines, indexKinds, tableKinds}

// Every table has the columns id and v. Its ids come from a range so small that sessions meet.
const (
	firstRows = "(1, 1), (2, 2), (3, 3)"
	maxID     = 6
)

type schema struct {
	statements []string
	tables     []table
	// traits names what is special about it, for the coverage.
	traits []string
}

type table struct {
	name   string
	extras []extra
}

// extra is an index, or a column with an index.
type extra struct {
	name       string
	definition string
	// change is an assignment that writes to it, and read a clause that reads through it. Each may have %d for a small number.
	change, read string
	only         []dialect.Selector
	// plainOnly is set if it cannot be in a partitioned or a non-transactional table.
	plainOnly bool
}

var (
	mysql8    = []dialect.Selector{"mysql>=8.0.17"}
	notMySQL5 = []dialect.Selector{"mysql>=8.0.17", "mariadb"}
	generated = []dialect.Selector{"mysql>=5.7", "mariadb"}

	plainExtras = []extra{
		{name: "secondary index", definition: "KEY by_v (v)", read: "FORCE INDEX (by_v) WHERE v >= %d"},
		{name: "unique key", definition: "UNIQUE KEY one_v (v)", read: "FORCE INDEX (one_v) WHERE v = %d", plainOnly: true},
	}
	specialExtras = []extra{
		{name: "descending index", definition: "KEY down (v DESC, id)", read: "FORCE INDEX (down) WHERE v < %d", plainOnly: true},
		{
			name: "prefix index", definition: "p VARCHAR(20) DEFAULT 'prefix', KEY by_p (p(3))",
			change: "p = 'pr%d'", read: "FORCE INDEX (by_p) WHERE p LIKE 'pr%d%%'",
		},
		{
			name: "full-text index", definition: "s VARCHAR(40) DEFAULT 'alpha beta', FULLTEXT KEY words (s)",
			change: "s = 'gamma word%d'", read: "WHERE MATCH (s) AGAINST ('alpha word%d' IN BOOLEAN MODE)", plainOnly: true,
		},
		{
			name: "spatial index", definition: "g POINT NOT NULL SRID 0 DEFAULT (POINT(0, 0)), SPATIAL KEY by_g (g)",
			change: "g = POINT(%d, 1)", read: spatialRead, only: mysql8, plainOnly: true,
		},
		{
			name: "spatial index", definition: "g POINT NOT NULL DEFAULT POINT(0, 0), SPATIAL KEY by_g (g)",
			change: "g = POINT(%d, 1)", read: spatialRead, only: []dialect.Selector{"mariadb"}, plainOnly: true,
		},
		{
			name: "vector index", definition: "e VECTOR(2) NOT NULL DEFAULT VEC_FromText('[0,1]'), VECTOR KEY near (e)",
			change: "e = VEC_FromText('[%d,2]')", read: "ORDER BY VEC_DISTANCE_EUCLIDEAN(e, VEC_FromText('[%d,1]')) LIMIT 3",
			only: []dialect.Selector{"mariadb>=11.7"}, plainOnly: true,
		},
		{name: "functional index", definition: "KEY by_sum ((v + id))", read: "WHERE v + id = %d", only: mysql8, plainOnly: true},
		{
			name: "multi-valued index", definition: "j JSON, KEY by_j ((CAST(j AS UNSIGNED ARRAY)))",
			change: "j = JSON_ARRAY(%d, 7)", read: "WHERE %d MEMBER OF (j)", only: mysql8, plainOnly: true,
		},
		{name: "virtual column", definition: "w INT AS (v * 2) VIRTUAL, KEY by_w (w)", read: "FORCE INDEX (by_w) WHERE w > %d", only: generated, plainOnly: true},
		{name: "stored column", definition: "x INT AS (v + 1) STORED, KEY by_x (x)", read: "FORCE INDEX (by_x) WHERE x > %d", only: generated, plainOnly: true},
		{name: "blob", definition: "b MEDIUMBLOB", change: "b = REPEAT('%d', 20000)", plainOnly: true},
		{
			name: "long unique key", definition: "l TEXT, UNIQUE KEY one_l (l)",
			change: "l = REPEAT('%d', 5000)", only: []dialect.Selector{"mariadb"}, plainOnly: true,
		},
		{name: "check constraint", definition: "CHECK (v <> 5)", only: notMySQL5, plainOnly: true},
	}
)

const spatialRead = "WHERE MBRContains(ST_GeomFromText('POLYGON((-1 -1, %d -1, 9 9, -1 9, -1 -1))'), g)"

// The kinds of table.
const (
	plainTable  = "primary key"
	keyless     = "no key"
	autoNumber  = "auto-increment"
	partitioned = "partitions"
	foreignKey  = "foreign key"
	versioned   = "system versioning"
)

func (b *Batch) drawSchema() schema {
	var s schema
	b.addTable(&s, "t", b.drawKind(false), "")
	if b.chance(0.6) || b.features[triggers] {
		canRefer := !slices.Contains(s.traits, keyless) && !slices.Contains(s.traits, partitioned)
		b.addTable(&s, "u", b.drawKind(canRefer), "")
	}
	if b.features[otherEngines] {
		engines := []string{"MyISAM", "MyISAM", "MEMORY"}
		if b.host.is("mariadb") {
			engines = append(engines, "Aria")
		}
		b.addTable(&s, "m", plainTable, oneOf(b.dice, engines...))
	}

	if b.features[triggers] {
		b.addTrigger(&s)
	}
	if b.features[routines] {
		s.traits = append(s.traits, "routines")
		s.statements = append(s.statements,
			"CREATE PROCEDURE p(n INT) BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION DO 0; "+
				"INSERT INTO t (id, v) VALUES (n, n); UPDATE t SET v = v + 1 WHERE id = n - 1; END",
			"CREATE FUNCTION f(n INT) RETURNS INT DETERMINISTIC BEGIN UPDATE t SET v = n WHERE id = n + 1; RETURN n; END")
	}
	if b.features[largeWrites] {
		s.statements = append(s.statements,
			"CREATE TABLE digits (n INT PRIMARY KEY)", "INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)")
	}
	return s
}

func (b *Batch) drawKind(canRefer bool) string {
	kinds := []string{keyless, autoNumber, partitioned, foreignKey}
	if b.host.is("mariadb") {
		kinds = append(kinds, versioned)
	}
	for _, kind := range kinds {
		b.coverage.offer(Schemas, kind)
	}
	kind := oneOf(b.dice, append(kinds, plainTable, keyless)...)
	if !b.features[tableKinds] || (kind == foreignKey && !canRefer) {
		return plainTable
	}
	return kind
}

func (b *Batch) addTable(s *schema, name, kind, engine string) {
	elements := []string{"id INT PRIMARY KEY", "v INT"}
	options := ""
	switch kind {
	case keyless:
		elements[0] = "id INT"
	case autoNumber:
		elements[0] = "id INT AUTO_INCREMENT PRIMARY KEY"
	case partitioned:
		options = " PARTITION BY HASH (id) PARTITIONS 2"
	case versioned:
		options = " WITH SYSTEM VERSIONING"
	}
	if engine != "" {
		options = " ENGINE=" + engine
		s.traits = append(s.traits, engine)
	}
	s.traits = append(s.traits, kind)

	t := table{name: name, extras: b.drawExtras(options == "" && kind != foreignKey)}
	for _, e := range t.extras {
		elements = append(elements, e.definition)
		s.traits = append(s.traits, e.name)
	}
	if kind == foreignKey {
		action := oneOf(b.dice, "", " ON DELETE CASCADE", " ON DELETE SET NULL", " ON UPDATE CASCADE")
		elements = append(elements, "FOREIGN KEY (v) REFERENCES t (id)"+action)
	}

	s.tables = append(s.tables, t)
	s.statements = append(s.statements,
		fmt.Sprintf("CREATE TABLE %s (%s)%s", name, strings.Join(elements, ", "), options),
		fmt.Sprintf("INSERT INTO %s (id, v) VALUES %s", name, firstRows))
}

func (b *Batch) drawExtras(isPlain bool) []extra {
	var extras []extra
	add := func(from []extra) {
		weights := make([]float64, len(from))
		for i, e := range from {
			if !b.host.is(e.only...) {
				continue
			}
			b.coverage.offer(Schemas, e.name)
			if (isPlain || !e.plainOnly) && !slices.ContainsFunc(extras, func(have extra) bool { return have.name == e.name }) {
				weights[i] = 1 / math.Sqrt(1+float64(b.coverage.count(Schemas, e.name)))
			}
		}
		if i := b.weighted(weights); i >= 0 {
			extras = append(extras, from[i])
		}
	}

	if b.chance(0.45) {
		add(plainExtras)
	}
	if b.features[indexKinds] {
		for range 1 + b.IntN(2) {
			add(specialExtras)
		}
	}
	return extras
}

func (b *Batch) addTrigger(s *schema) {
	target := s.tables[len(s.tables)-1].name
	event := oneOf(b.dice, "INSERT", "UPDATE", "DELETE")
	row := "NEW"
	if event == "DELETE" {
		row = "OLD"
	}
	s.traits = append(s.traits, "trigger")
	s.statements = append(s.statements, fmt.Sprintf("CREATE TRIGGER copy %s %s ON t FOR EACH ROW REPLACE INTO %s (id, v) VALUES (%s.id, 1)",
		oneOf(b.dice, "BEFORE", "AFTER"), event, target, row))
}
