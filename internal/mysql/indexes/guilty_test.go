package indexes_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

// files holds the contents of some files of the database d, by path.
type files map[string][]byte

func (s *server) readFiles(t *testing.T, patterns ...string) files {
	t.Helper()
	dir := filepath.Join(s.dataDir, "data", "d")
	saved := files{}
	for _, pattern := range patterns {
		paths, err := filepath.Glob(filepath.Join(dir, pattern))
		must(t, err)
		for _, path := range paths {
			saved[path], err = os.ReadFile(path)
			must(t, err)
		}
	}
	if len(saved) == 0 {
		t.Fatalf("%s has no %s", dir, patterns)
	}
	return saved
}

func (f files) restore(t *testing.T) {
	t.Helper()
	for path, content := range f {
		must(t, os.WriteFile(path, content, 0o600))
	}
}

// staleMyISAM are tables whose index file is put back as it was before an update.
var staleMyISAM = []struct{ name, on, columns, rows, update, want string }{
	{"B-tree", "", "a INT, b INT, KEY (a), KEY (b)", "(1, 1), (2, 2)", "a = 3 WHERE a = 1", "a btree differs, b btree"},
	{"prefix", "", "a CHAR(9), KEY (a(2))", "('aaa'), ('bbb')", "a = 'ccc' WHERE a = 'aaa'", "a btree differs"},
	{"full text", "", "a CHAR(9), FULLTEXT (a)", "('lemon'), ('melon')", "a = 'peach' WHERE a = 'lemon'", "a fulltext differs"},
	{"ngram", "mysql", "a CHAR(9), FULLTEXT (a) WITH PARSER ngram", "('数据'), ('事务')", "a = '处理' WHERE a = '数据'", "a fulltext differs"},
	{"spatial", "", "id INT, g POINT NOT NULL /*!80003 SRID 0 */, SPATIAL (g)", "(1, POINT(1, 1)), (2, POINT(2, 2))", "g = POINT(3, 3) WHERE id = 1", "g spatial differs"},
}

// redefinedInnoDB are tables that get the tablespace of a twin, whose index holds $.x where theirs should hold $.y.
var redefinedInnoDB = []struct{ name, on, definition, want string }{
	{"virtual", "", "v INT AS (JSON_EXTRACT(j, '$.y')), KEY k (v))", "k btree differs"},
	{"partitioned", "", "v INT AS (JSON_EXTRACT(j, '$.y')), KEY k (v)) PARTITION BY HASH (id) PARTITIONS 2", "k btree differs"},
	{"invisible", "mysql-9", "v INT AS (JSON_EXTRACT(j, '$.y')), KEY k (v) INVISIBLE)", "k btree differs"},
	{"functional", "mysql-9", "KEY k ((CAST(j->'$.y' AS SIGNED))))", "k btree differs"},
	{"multi-valued", "mysql-9", "KEY k ((CAST(j->'$.y' AS SIGNED ARRAY))))", "k multi-valued differs"},
}

func TestWrongIndexesDiffer(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			s := start(t, name)
			run := func(name, on, want string, damage func(*testing.T, *session.Session)) {
				if !s.is(on) {
					return
				}
				t.Run(name, func(t *testing.T) {
					s.with(t, func(conn *session.Session) {
						s.reset(t, conn)
						damage(t, conn)
					})
					expect(t, s.check(t), want)
				})
			}

			for _, test := range staleMyISAM {
				run(test.name, test.on, test.want, func(t *testing.T, conn *session.Session) {
					t.Helper()
					must(t, conn.Run(t.Context(), "CREATE TABLE t ("+test.columns+") ENGINE=MyISAM", "INSERT INTO t VALUES "+test.rows, "FLUSH TABLES"))
					stale := s.readFiles(t, "t.MYI")
					must(t, conn.Run(t.Context(), "UPDATE t SET "+test.update, "FLUSH TABLES"))
					stale.restore(t)
				})
			}

			for _, test := range redefinedInnoDB {
				// MariaDB cannot discard the tablespace of a partitioned table.
				if test.name == "partitioned" && s.is("mariadb") {
					continue
				}
				run(test.name, test.on, test.want, func(t *testing.T, conn *session.Session) {
					t.Helper()
					create := "CREATE TABLE t (id INT PRIMARY KEY, j JSON, " + test.definition
					must(t, conn.Run(t.Context(), strings.ReplaceAll(create, "$.y", "$.x"),
						`INSERT INTO t (id, j) VALUES (1, '{"x": 1, "y": 1}'), (2, '{"x": 2, "y": 3}')`, "FLUSH TABLES t FOR EXPORT"))
					twin := s.readFiles(t, "t*.ibd", "t*.cfg")
					must(t, conn.Run(t.Context(), "UNLOCK TABLES", "DROP TABLE t", create, "ALTER TABLE t DISCARD TABLESPACE"))
					twin.restore(t)
					must(t, conn.Run(t.Context(), "ALTER TABLE t IMPORT TABLESPACE"))
				})
			}

			// A search that ends early cannot be told from an approximate one, but must not pass.
			run("vector", "mariadb-11", "PRIMARY btree, v vector unread", func(t *testing.T, conn *session.Session) {
				t.Helper()
				must(t, conn.Run(t.Context(), "CREATE TABLE t (id INT PRIMARY KEY, v VECTOR(1) NOT NULL, VECTOR (v)) ENGINE=MyISAM",
					"INSERT INTO t VALUES (1, VEC_FromText('[1]')), (2, VEC_FromText('[2]')), (3, VEC_FromText('[9]'))", "FLUSH TABLES"))
				stale := s.readFiles(t, "t#i#*")
				must(t, conn.Run(t.Context(), "DELETE FROM t WHERE id = 2", "FLUSH TABLES"))
				stale.restore(t)
			})
		})
	}
}
