//go:build generate

package binlog_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/go-sql-driver/mysql"
)

const (
	primaryUUID = "3e11fa47-71ca-11e1-9e33-c80aa9429562"
	replicaUUID = "5f22ab58-82db-22f2-af44-d91bba53a673"
)

// TestGenerate writes the fixtures, one server at a time:
//
//	go test ./internal/evidence/binlog -tags generate -run Generate
//
// The expected results are what Read gives, so review their diff.
func TestGenerate(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			must(t, os.RemoveAll(filepath.Join("testdata", name)))
			primary := newServer(t, name, primaryUUID)
			writePrimary(primary)
			writeReplica(newServer(t, name, replicaUUID), primary)
			write(t, filepath.Join("testdata", name, "expected.txt"), []byte(render(readFixtures(t, name))))
		})
	}
}

func (s *server) gtidFlags() []string {
	if s.is("mariadb") {
		return nil
	}
	return []string{"--gtid-mode=ON", "--enforce-gtid-consistency"}
}

// writePrimary leaves these files:
//
//	1  DDL, and every way to end a branch
//	2  a completion from file 1, and what is peculiar to the server
//	3  the same branches without checksums, up to a kill
//	4  no GTIDs: other formats, and tables that cannot roll back
func writePrimary(s *server) {
	s.start(append(s.gtidFlags(), "--server-id=1")...)
	run, other := s.session(), s.session()
	run("CREATE DATABASE d", "USE d", "CREATE TABLE t (id INT PRIMARY KEY, v VARCHAR(200)) ENGINE=InnoDB")
	writeBranches(run, 0)
	other("XA START 'late'", "INSERT INTO d.t VALUES (9, 'late')", "XA END 'late'", "XA PREPARE 'late'")
	run("FLUSH BINARY LOGS")
	other("XA COMMIT 'late'")
	switch {
	case s.is("mysql-9"):
		writeMySQL9(run)
	case s.is("mariadb"):
		writeMariaDB(run, other)
	}
	run("SET GLOBAL binlog_checksum = NONE")
	writeBranches(run, 10)
	s.kill()
	s.save("bin.000003", "bin.000003")

	s.start("--server-id=1", "--loose-gtid-mode=OFF", "--loose-enforce-gtid-consistency=OFF")
	run = s.session()
	writeFormats(s, run)
	run("FLUSH BINARY LOGS")
	for _, file := range []string{"bin.000001", "bin.000002", "bin.000004"} {
		s.save(file, file)
	}
	writeColumns(s, run)
	s.save("bin.000005", "columns.bin")
	s.kill()
}

func writeBranches(run func(...string), base int) {
	const odd = "0x00ff27,'q',7"
	insert := func(id int) string { return fmt.Sprintf("INSERT INTO t VALUES (%d, 'new')", base+id) }
	run("BEGIN", insert(1), insert(2), "COMMIT")
	run("XA START 'a'", fmt.Sprintf("UPDATE t SET v = NULL WHERE id = %d", base+1), "XA END 'a'", "XA PREPARE 'a'", "XA COMMIT 'a'")
	run("XA START "+odd, insert(3), "XA END "+odd, "XA PREPARE "+odd, "XA ROLLBACK "+odd)
	run("XA START 'one'", fmt.Sprintf("DELETE FROM t WHERE id = %d", base+2), "XA END 'one'", "XA COMMIT 'one' ONE PHASE")
	run("XA START 'empty'", "XA END 'empty'", "XA PREPARE 'empty'", "XA COMMIT 'empty'")
}

func writeMySQL9(run func(...string)) {
	run("SET gtid_next = 'AUTOMATIC:blue'", "INSERT INTO t VALUES (20, 'tagged')",
		"SET gtid_next = '"+replicaUUID+":far:9000000000000000000'", "BEGIN", "COMMIT", "SET gtid_next = AUTOMATIC")
	run("CREATE TABLE copy AS SELECT * FROM t WHERE id = 20")
	run("SET binlog_transaction_compression = ON", "INSERT INTO t VALUES (21, REPEAT('z', 100))",
		"XA START 'zstd'", "INSERT INTO t VALUES (22, REPEAT('z', 100))", "XA END 'zstd'", "XA PREPARE 'zstd'", "XA COMMIT 'zstd'",
		"SET binlog_transaction_compression = OFF")
	run("CREATE TABLE j (id INT PRIMARY KEY, doc JSON, n INT)", `INSERT INTO j VALUES (1, '{"a": "long enough to patch"}', 1)`,
		"SET binlog_row_value_options = PARTIAL_JSON", "UPDATE j SET doc = JSON_SET(doc, '$.a', 'b'), n = 2")
	const wide = "'wide','',4294967298"
	run("XA START "+wide, "INSERT INTO t VALUES (23, 'wide')", "XA END "+wide, "XA PREPARE "+wide, "XA COMMIT "+wide)
}

func writeMariaDB(run, other func(...string)) {
	run("SET gtid_domain_id = 7", "CREATE TABLE copy AS SELECT * FROM t WHERE id = 9", "SET gtid_domain_id = 0")
	run("SET GLOBAL log_bin_compress = ON, GLOBAL log_bin_compress_min_len = 10",
		"XA START 'zlib'", "INSERT INTO t VALUES (20, REPEAT('z', 20))", "UPDATE t SET v = REPEAT('y', 20) WHERE id = 20",
		"DELETE FROM t WHERE id = 20", "XA END 'zlib'", "XA PREPARE 'zlib'", "XA COMMIT 'zlib'",
		"CREATE TABLE zlib (id INT)", "SET GLOBAL log_bin_compress = OFF")
	// Branches that share a group commit have a commit id in front of their XID.
	run("SET GLOBAL binlog_commit_wait_count = 2, GLOBAL binlog_commit_wait_usec = 5000000")
	var wg sync.WaitGroup
	for i, session := range []func(...string){run, other} {
		xid := fmt.Sprintf("'pair%d'", i)
		wg.Go(func() {
			session("XA START "+xid, fmt.Sprintf("INSERT INTO d.t VALUES (%d, 'pair')", 21+i), "XA END "+xid, "XA PREPARE "+xid, "XA COMMIT "+xid)
		})
	}
	wg.Wait()
	run("SET GLOBAL binlog_commit_wait_count = 0")
}

func writeFormats(s *server, run func(...string)) {
	if s.is("mysql") {
		run("SET binlog_rows_query_log_events = ON")
	}
	run("USE d", "CREATE TABLE m (id INT AUTO_INCREMENT PRIMARY KEY, v INT) ENGINE=MyISAM")
	run("SET binlog_row_image = MINIMAL",
		"UPDATE t SET v = 'minimal' WHERE id = 1", "INSERT INTO t (id) VALUES (30)", "DELETE FROM t WHERE id = 30",
		"SET binlog_row_image = FULL")
	run("BEGIN", "INSERT INTO t VALUES (31, 'kept')", "SAVEPOINT s", "INSERT INTO t VALUES (32, 'undone')",
		"INSERT INTO m VALUES (1, 1)", "ROLLBACK TO s", "COMMIT")
	run("SET binlog_format = MIXED", "XA START 'mixed'", "INSERT INTO t VALUES (33, 'as SQL')",
		"INSERT INTO t VALUES (34, LENGTH(UUID()))", "XA END 'mixed'", "XA PREPARE 'mixed'", "XA COMMIT 'mixed'")
	mysql.RegisterReaderHandler("rows", func() io.Reader { return strings.NewReader("35\tloaded\n") })
	run("SET binlog_format = STATEMENT", "SET @v = 5", "INSERT INTO m (v) VALUES (@v + RAND(1))",
		"LOAD DATA LOCAL INFILE 'Reader::rows' INTO TABLE t",
		"BEGIN", "INSERT INTO t VALUES (36, 'undone')", "INSERT INTO m VALUES (7, 7)", "ROLLBACK",
		"XA START 'undone'", "INSERT INTO t VALUES (37, 'undone')", "INSERT INTO m VALUES (8, 8)", "XA END 'undone'", "XA ROLLBACK 'undone'",
		"SET binlog_format = ROW")
	run("XA START 'myisam'", "INSERT INTO t VALUES (38, 'both')", "INSERT INTO m VALUES (9, 9)",
		"XA END 'myisam'", "XA PREPARE 'myisam'", "XA COMMIT 'myisam'")
}

// writeReplica applies the primary's first file as a relay log, so the two never run together.
func writeReplica(s, primary *server) {
	data, err := os.ReadFile(primary.path("bin.000001"))
	must(s.t, err)
	write(s.t, s.path("relay.000001"), data)
	write(s.t, s.path("relay.index"), []byte("./relay.000001\n"))
	s.start(append(s.gtidFlags(), "--server-id=2", "--skip-slave-start")...)
	change, start := "CHANGE MASTER TO MASTER_HOST", "START SLAVE"
	if s.is("mysql-9") {
		change, start = "CHANGE REPLICATION SOURCE TO SOURCE_HOST", "START REPLICA"
	}
	change += " = '127.0.0.1', RELAY_LOG_FILE = 'relay.000001', RELAY_LOG_POS = 4"
	if s.is("mariadb") {
		change += ", MASTER_USE_GTID = no"
	}
	run := s.session()
	run(change, start+" SQL_THREAD")
	want := len(read(s.t, primary.path("bin.000001")).Groups)
	if !await(func() bool { return len(read(s.t, s.path("bin.000001")).Groups) >= want }) {
		s.t.Error("the replica did not apply every group")
	}
	s.kill()
	s.save("bin.000001", "replica.bin")
}
