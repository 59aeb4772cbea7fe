package indexes_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/indexes"
	"github.com/xachaos/xachaos/internal/mysql/session"
)

// The time is only logged. The statements are counted, since a check runs after every script.
func TestCheckTakesFewStatements(t *testing.T) {
	const repeats = 20
	for _, name := range []string{"mysql-9", "mariadb-11"} {
		t.Run(name, func(t *testing.T) {
			s := start(t, name)
			for keys, want := range map[string]int64{
				"":                      1,
				", KEY (a)":             7,
				", KEY (a), KEY (x(3))": 10,
				", FULLTEXT (x)":        6,
				", SPATIAL (g)":         5,
			} {
				s.with(t, func(conn *session.Session) {
					s.reset(t, conn)
					must(t, conn.Run(t.Context(),
						"CREATE TABLE t (id INT PRIMARY KEY, a INT, x TEXT, g POINT NOT NULL /*!80003 SRID 0 */"+keys+")",
						"INSERT INTO t VALUES (1, 1, 'apple', POINT(1, 1)), (2, 2, 'cherry', POINT(2, 2)), (3, 3, 'damson', POINT(3, 3))"))
					before, began := questions(t, conn), time.Now()
					for range repeats {
						_, err := indexes.Check(t.Context(), conn, "d", []string{"t"})
						must(t, err)
					}
					t.Logf("PRIMARY KEY%s: %s", keys, time.Since(began)/repeats)
					if got := (questions(t, conn) - before) / repeats; got != want {
						t.Errorf("PRIMARY KEY%s: %d statements, want %d", keys, got, want)
					}
				})
			}
		})
	}
}

func questions(t *testing.T, conn *session.Session) int64 {
	t.Helper()
	status, err := conn.Query(t.Context(), "SHOW SESSION STATUS LIKE 'Questions'")
	must(t, err)
	count, err := strconv.ParseInt(status.Rows[0][1], 10, 64)
	must(t, err)
	return count
}
