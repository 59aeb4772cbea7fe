package indexes_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/indexes"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

var servers = []string{"mysql-5.7", "mysql-9", "mariadb-10.11", "mariadb-11"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// server is a real server, with an empty database d.
type server struct {
	name    string
	node    *cluster.Node
	dataDir string
}

func start(t *testing.T, name string) *server {
	t.Helper()
	need.Servers(t)
	dir := t.TempDir()
	resolved, err := cluster.Resolve(t.Context(), name, nil)
	must(t, err)
	c, err := cluster.Start(t.Context(), cluster.Config{Server: resolved, Shards: 1, DataDir: filepath.Join(dir, "data"), LogDir: dir})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return &server{name: name, node: c.Node("db1"), dataDir: filepath.Join(dir, "data", "db1")}
}

// is reports whether the server's name starts with one of some prefixes, which spaces separate.
func (s *server) is(prefixes string) bool {
	return prefixes == "" || slices.ContainsFunc(strings.Fields(prefixes), func(prefix string) bool { return strings.HasPrefix(s.name, prefix) })
}

func (s *server) with(t *testing.T, use func(*session.Session)) {
	t.Helper()
	must(t, s.node.Admin(t.Context(), func(conn *session.Session) error {
		use(conn)
		return nil
	}))
}

func (s *server) reset(t *testing.T, conn *session.Session) {
	t.Helper()
	must(t, conn.Run(t.Context(), "DROP DATABASE IF EXISTS d", "CREATE DATABASE d CHARACTER SET utf8mb4", "USE d"))
}

// check reads the indexes of d.t on a session of its own.
func (s *server) check(t *testing.T) []xa.Index {
	t.Helper()
	var read []xa.Index
	s.with(t, func(conn *session.Session) {
		var err error
		read, err = indexes.Check(t.Context(), conn, "d", []string{"t"})
		must(t, err)
	})
	return read
}

// expect compares each index with a line such as "k btree", "k btree differs" or "k btree unread".
func expect(t *testing.T, read []xa.Index, want string) {
	t.Helper()
	var got []string
	for _, index := range read {
		line := fmt.Sprintf("%s %s", index.Name, index.Type)
		if index.Difference != nil {
			line += " differs"
		}
		if index.Unread != "" {
			line += " unread"
		}
		got = append(got, line)
	}
	slices.Sort(got)
	if strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %q", got, want)
		for _, index := range read {
			if index.Difference != nil || index.Unread != "" {
				t.Logf("%s: %s %+v", index.Name, index.Unread, index.Difference)
			}
		}
	}
}
