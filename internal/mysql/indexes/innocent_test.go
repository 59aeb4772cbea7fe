package indexes_test

import (
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

const (
	texts = `(1, 'The quick brown fox, it''s here.', 'about'), (2, 'café CAFE thé før Straße', NULL), (3, NULL, NULL), (4, '', 'ab abc abcd'),
		(5, 'under_score fox-trot don''t 12345 3.14 +plus "quoted" however', 'quick'), (6, '数据库 事务处理 привет мир 😀 x😀yz', 'cafe'),
		(7, REPEAT('x', 84), REPEAT('y', 85)), (8, 'line\nbreak\ttab back\\slash foxes', 'FOX')`
	shapes = `(1, ST_GeomFromText('POINT(1 1)')), (2, ST_GeomFromText('LINESTRING(0 0, 5 0)')), (3, ST_GeomFromText('POINT(1 1)')),
		(4, ST_GeomFromText('POLYGON((0 0, 3 0, 3 3, 0 0))')), (5, ST_GeomFromText('POINT(-1e30 0.1)')), (6, ST_GeomFromText('POINT(5 0)'))`
	allTypes = `CREATE TABLE t (id INT PRIMARY KEY, f FLOAT, d DOUBLE, n DECIMAL(9,3), b BIT(9), e ENUM('2','1',''), s SET('a','b'), y YEAR,
		dt DATETIME(3), ts TIMESTAMP NULL, tm TIME(2), c CHAR(4), v VARCHAR(9) CHARACTER SET latin1, x VARBINARY(9), u BIGINT UNSIGNED,
		KEY (f), KEY (d), KEY (n), KEY (b), KEY (e), KEY (s), KEY (y), KEY (dt), KEY (ts), KEY (tm), KEY (c), KEY (v), KEY (x), KEY (u))`
	allValues = `INSERT IGNORE INTO t VALUES
		(1, 0.1, 0e0, 1.5, 257, '1', 'a,b', 0, '0000-00-00', '2020-01-01', '-1:00:00.5', 'a', 'ä', X'00', 18446744073709551615),
		(2, -0e0, -0e0, -0.0, 0, '', '', 2155, '2020-02-00 1:1:1.123', 0, '838:59:59', 'A ', 'a ', X'', 0),
		(3, 0, 1e308, 1.5, 1, 'bad', 'b', 1901, '9999-12-31', NULL, 0, '', 'A', X'0000', 1),
		(4, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)`
	allBTrees = "b btree, c btree, d btree, dt btree, e btree, f btree, n btree, s btree, tm btree, ts btree, u btree, v btree, x btree, y btree"
)

// innocents are tables whose indexes are right. Each is read as it is, with its branch prepared, and after that has committed.
var innocents = []struct {
	name, on string
	schema   []string
	branch   string
	want     string
}{
	{"only a primary key", "", []string{"CREATE TABLE t (id INT PRIMARY KEY)"}, "INSERT INTO t VALUES (1)", ""},
	{"empty", "", []string{"CREATE TABLE t (id INT PRIMARY KEY, a INT, KEY (a))"}, "INSERT INTO t VALUES (1, 1)", "a btree"},
	{"every type", "", []string{allTypes, allValues}, "UPDATE t SET f = 2, c = 'z', u = id WHERE id < 3", allBTrees},
	{"every type in MyISAM", "", []string{allTypes + " ENGINE=MyISAM", allValues}, "", "PRIMARY btree, " + allBTrees},
	{"every type in Aria", "mariadb", []string{allTypes + " ENGINE=Aria", allValues}, "", "PRIMARY btree, " + allBTrees},
	{"every type in MEMORY", "", []string{allTypes + " ENGINE=MEMORY", allValues}, "", strings.ReplaceAll("PRIMARY btree, "+allBTrees, "btree", "hash")},
	{
		"unique, prefix, descending and generated, with no primary key", "",
		[]string{
			`CREATE TABLE t (a INT, b TEXT, v INT AS (a + 1) VIRTUAL, s VARCHAR(20) AS (LEFT(b, 2)) STORED,
				UNIQUE u (a), KEY p (b(2)), KEY d (a DESC, b(3)), KEY v (v), KEY s (s, v))`,
			"INSERT INTO t (a, b) VALUES (1, 'abc'), (2, 'abd'), (NULL, NULL), (NULL, NULL), (3, REPEAT('é', 9000)), (4, 'AB '), (5, '')",
		},
		"UPDATE t SET a = a + 10, b = 'new' WHERE a < 3", "d btree, p btree, s btree, u btree, v btree",
	},
	{
		"names that need quotes", "",
		[]string{
			"CREATE TABLE t (`a``, (` INT COMMENT 'KEY `x` (y),\n', t INT, sought INT, KEY `k'``\n)` (`a``, (`, t, sought) COMMENT 'INVISIBLE '' IGNORED') COMMENT 'ENGINE=CSV'",
			"INSERT INTO t VALUES (1, 2, 3)",
		},
		"DELETE FROM t", "k'`\n) btree",
	},
	{
		"partitions", "",
		[]string{"CREATE TABLE t (id INT PRIMARY KEY, a INT, b CHAR(9), KEY (a), KEY (b(2))) PARTITION BY HASH (id) PARTITIONS 3", "INSERT INTO t VALUES (1, 3, 'x'), (2, 3, 'y'), (4, NULL, NULL)"},
		"UPDATE t SET id = id + 10, a = 1", "a btree, b btree",
	},
	{
		"partitions in MyISAM", "mysql-5 mariadb",
		[]string{"CREATE TABLE t (id INT, a INT, KEY (a)) ENGINE=MyISAM PARTITION BY HASH (id) PARTITIONS 3", "INSERT INTO t VALUES (1, 3), (2, 3), (4, NULL)"},
		"", "a btree",
	},
	{
		"two parts in MEMORY", "",
		[]string{"CREATE TABLE t (a INT, b INT, KEY h (a, b), KEY o (b) USING BTREE) ENGINE=MEMORY", "INSERT INTO t VALUES (1, NULL), (1, NULL), (2, 2)"},
		"", "h hash, o btree",
	},
	{
		"disabled", "",
		[]string{"CREATE TABLE t (a INT, x TEXT, KEY (a), FULLTEXT (x)) ENGINE=MyISAM", "ALTER TABLE t DISABLE KEYS", "INSERT INTO t VALUES (1, 'lemon'), (2, 'melon')"},
		"", "a btree unread, x fulltext unread",
	},
	{
		"functional and invisible", "mysql-9",
		[]string{
			`CREATE TABLE t (id INT PRIMARY KEY, a INT, b VARCHAR(20), d DATETIME, h INT INVISIBLE, KEY f ((a * 2) DESC), KEY g (a, (CONCAT(b, 'x''y,)'))),
				KEY i (a) INVISIBLE, KEY j ((DATE(d))) INVISIBLE, KEY h (h), KEY q ((a / 3)), KEY r ((CAST(b AS BINARY(20)))), KEY s ((SQRT(a))))`,
			"INSERT INTO t VALUES (1, 1, 'é', NOW()), (2, NULL, NULL, NULL), (3, 2, 'NULL', '2020-01-01')",
		},
		"UPDATE t SET a = 7, h = 1", "f btree, g btree, h btree, i btree, j btree, q btree, r btree, s btree",
	},
	{
		"multi-valued", "mysql-9",
		[]string{
			`CREATE TABLE t (id INT PRIMARY KEY, a INT, j JSON, KEY n ((CAST(j->'$.n' AS SIGNED ARRAY))), KEY c (a, (CAST(j->'$.c' AS CHAR(5) ARRAY)), id),
				KEY d ((CAST(j->'$.d' AS DATE ARRAY))), KEY m ((CAST(j->'$.m' AS DECIMAL(5,2) ARRAY))) INVISIBLE)`,
			`INSERT INTO t VALUES (1, 1, '{"n": [1, 2, 2, -3], "c": ["a", "A", "é", "a ", "''"], "d": ["2020-01-01"], "m": [1.5, 2]}'), (2, NULL, '{"n": [], "c": ["a"]}'),
				(3, 1, NULL), (4, 1, '{"n": 2, "c": "a", "d": ["2020-1-1"], "m": [1.50, 2.0]}')`,
		},
		`UPDATE t SET j = JSON_SET(j, '$.n', JSON_ARRAY(2, 9))`, "c multi-valued, d multi-valued, m multi-valued, n multi-valued",
	},
	{
		"long unique, ignored and versioned", "mariadb",
		[]string{
			"CREATE TABLE t (id INT PRIMARY KEY, a INT, x TEXT, h INT INVISIBLE, UNIQUE (x), KEY (a) IGNORED, KEY (h)) WITH SYSTEM VERSIONING",
			"INSERT INTO t VALUES (1, 1, 'x'), (2, NULL, NULL), (3, 1, REPEAT('y', 9000))", "UPDATE t SET a = 2",
		},
		"UPDATE t SET x = id", "a btree, h btree, x hash",
	},
	{
		"long unique in MyISAM", "mariadb",
		[]string{"CREATE TABLE t (x TEXT, UNIQUE (x)) ENGINE=MyISAM", "INSERT INTO t VALUES ('x'), (NULL), ('y')"},
		"", "x hash",
	},
	{
		"computed in another time zone", "mysql",
		[]string{
			"CREATE TABLE t (id INT PRIMARY KEY, ts TIMESTAMP NULL, d DATETIME AS (ts), h INT AS (HOUR(d)), KEY (h), KEY (ts))",
			"SET time_zone = '+05:00'", "INSERT INTO t (id, ts) VALUES (1, '2020-01-01 12:00')",
		},
		"", "h btree unread, ts btree",
	},
	{
		"an ignored index of a partitioned table", "mariadb",
		[]string{"CREATE TABLE t (a INT, KEY (a) IGNORED) PARTITION BY HASH (a) PARTITIONS 2", "INSERT INTO t VALUES (1), (2)"},
		"", "a btree unread",
	},
	{
		"functional, in partitions", "mysql-9",
		[]string{"CREATE TABLE t (a INT, b INT, KEY f ((b + 1))) PARTITION BY HASH (a) PARTITIONS 2", "INSERT INTO t VALUES (1, NULL), (2, NULL), (3, 1)"},
		"DELETE FROM t WHERE a = 2", "f btree",
	},
	{"full text", "", fulltext("", ""), "", "f fulltext"},
	{"full text in a binary collation", "", fulltext("", "COLLATE utf8mb4_bin"), "", "f fulltext"},
	{"full text in latin1", "", fulltext("", "CHARSET latin1"), "", "f fulltext"},
	{"full text in MyISAM", "", fulltext("", "ENGINE=MyISAM"), "", "PRIMARY btree, f fulltext"},
	{"full text in Aria", "mariadb", fulltext("", "ENGINE=Aria"), "", "PRIMARY btree, f fulltext"},
	{"ngram", "mysql", fulltext("WITH PARSER ngram", ""), "", "f fulltext"},
	{"ngram in MyISAM", "mysql", fulltext("WITH PARSER ngram", "ENGINE=MyISAM"), "", "PRIMARY btree, f fulltext"},
	{"full text that a branch changes", "", fulltext("", ""), "UPDATE t SET a = 'fresh words' WHERE id IN (1, 5)", "f fulltext"},
	{
		"a session's own stopwords", "",
		append([]string{
			"CREATE TABLE stop (value VARCHAR(30)) CHARSET latin1", "INSERT INTO stop VALUES ('quick'), ('fox')", "SET innodb_ft_user_stopword_table = 'd/stop'",
		}, fulltext("", "CHARSET latin1")...),
		"", "f fulltext",
	},
	{
		"more words than are looked up", "",
		[]string{
			"CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, x TEXT, FULLTEXT (x))",
			"INSERT INTO t (x) SELECT CONCAT('word', id, ' common') FROM information_schema.collations WHERE id IS NOT NULL",
		},
		"DELETE FROM t WHERE id > 1", "x fulltext",
	},
	{"spatial", "mysql-5 mariadb", spatial("", ""), "UPDATE t SET g = POINT(9, 9) WHERE id < 3", "g spatial"},
	{"spatial with an SRID", "mysql-9", spatial("SRID 0", ""), "UPDATE t SET g = POINT(9, 9) WHERE id < 3", "g spatial"},
	{"spatial with no SRID, which MySQL 8 never uses", "mysql-9", spatial("", ""), "", "g spatial unread"},
	{"spatial in MyISAM", "mysql-5 mariadb", spatial("", "ENGINE=MyISAM"), "", "PRIMARY btree, g spatial"},
	{"spatial in MyISAM with an SRID", "mysql-9", spatial("SRID 0", "ENGINE=MyISAM"), "", "PRIMARY btree, g spatial"},
	{"spatial in Aria", "mariadb", spatial("", "ENGINE=Aria"), "", "PRIMARY btree, g spatial"},
	{
		"geographic", "mysql-9",
		[]string{
			"CREATE TABLE t (id INT PRIMARY KEY, g GEOMETRY NOT NULL SRID 4326, SPATIAL (g))",
			`INSERT INTO t VALUES (1, ST_GeomFromText('POINT(52.1 13.7)', 4326)), (2, ST_GeomFromText('LINESTRING(10 170, 20 -170)', 4326)),
				(3, ST_GeomFromText('POINT(90 180)', 4326)), (4, ST_GeomFromText('GEOMETRYCOLLECTION EMPTY', 4326))`,
		},
		"DELETE FROM t WHERE id = 1", "g spatial",
	},
	{
		"vector", "mariadb-11",
		[]string{
			"CREATE TABLE t (id INT PRIMARY KEY, v VECTOR(2) NOT NULL, VECTOR (v) DISTANCE=cosine)",
			"INSERT INTO t VALUES (1, VEC_FromText('[1,2]')), (2, VEC_FromText('[1,2]')), (3, VEC_FromText('[0,0]')), (4, VEC_FromText('[-5,1]'))",
		},
		"", "v vector",
	},
}

func fulltext(parser, options string) []string {
	return []string{
		"CREATE TABLE t (id INT PRIMARY KEY, a TEXT, b VARCHAR(99), FULLTEXT f (a, b) " + parser + ") " + options,
		"INSERT IGNORE INTO t VALUES " + texts,
	}
}

func spatial(srid, options string) []string {
	return []string{
		"CREATE TABLE t (id INT PRIMARY KEY, g GEOMETRY NOT NULL " + srid + ", SPATIAL (g)) " + options,
		"INSERT INTO t VALUES " + shapes,
	}
}

func TestRightIndexesAgree(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			s := start(t, name)
			for _, test := range innocents {
				if !s.is(test.on) {
					continue
				}
				t.Run(test.name, func(t *testing.T) {
					s.with(t, func(conn *session.Session) {
						s.reset(t, conn)
						must(t, conn.Run(t.Context(), "SET sql_mode = ''"))
						must(t, conn.Run(t.Context(), test.schema...))
						expect(t, s.check(t), test.want)
						if test.branch == "" {
							return
						}
						must(t, conn.Run(t.Context(), "XA START 'x'", test.branch, "XA END 'x'", "XA PREPARE 'x'"))
						expect(t, s.check(t), test.want)
						must(t, conn.Run(t.Context(), "XA COMMIT 'x'"))
						expect(t, s.check(t), test.want)
					})
				})
			}
		})
	}
}
