package repro

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// VendorTest is a test for mysql-test-run, in the part of its language that MySQL's and MariaDB's share.
// It fails on a server that has the bug, and passes on one that does not.
type VendorTest struct {
	// Test, Options and Result are the texts of TestFile, OptionsFile and ResultFile.
	Test, Options, Result string
}

// Subject is the finding that a test looks for.
type Subject struct {
	Kind xa.Kind
	Node string
	// Server settles the steps that depend on the server.
	Server dialect.Release
	// Flaw is what is wrong with a malformed binlog, and Index what an index-mismatch is about.
	Flaw  string
	Index *xa.Index
}

// mtrWriter writes a test from top to bottom, and keeps track of what mysqltest will know at that line.
type mtrWriter struct {
	*recipe
	subject Subject
	index   *branchIndex
	// members has the servers that the test needs. Their server ids count from 1.
	members []xa.Member

	lines, result []string
	// position is the index of the step at hand.
	position int
	// before is the tables' checksums before the first step, as SQL.
	before string
	// current is the connection in use, and tolerant whether an error goes by.
	current  string
	tolerant bool
	// open has the sessions that are connected. pending has the request of each one that has sent and not reaped.
	open    map[string]bool
	pending map[string]string
	// err is the first thing that mysqltest cannot do.
	err error
}

// ForVendor writes a script of one case as a test for mysql-test-run. The error says what in it that runner cannot do.
func ForVendor(s *scenario.Scenario, subject Subject) (*VendorTest, error) {
	r, err := newRecipe(s, subject.Kind)
	if err != nil {
		return nil, err
	}
	r.steps = slices.DeleteFunc(r.steps, func(step scenario.Step) bool { return !scenario.Selected(step.Only, subject.Server) })
	w := &mtrWriter{
		recipe:  r,
		subject: subject,
		index:   r.indexBranches(),
		current: mtrDefault,
		open:    map[string]bool{},
		pending: map[string]string{},
	}
	w.chooseMembers()
	if s.ReplicaServer != "" && w.hasReplicas() {
		return nil, errors.New("mysql-test-run runs one server program, and replica-server names a second")
	}
	if s.IsChain() {
		return nil, errors.New("the test does not set up a chain of replicas")
	}
	if s.Semisync {
		return nil, errors.New("the test does not set up semisync")
	}

	options := w.options()
	w.setUp()
	w.line("")
	for i, step := range r.steps {
		w.position = i
		w.step(step, w.index.requests[i])
	}
	w.line("")
	w.finish()
	if w.err != nil {
		return nil, w.err
	}
	return &VendorTest{Test: joinLines(w.lines), Options: options, Result: joinLines(w.result)}, nil
}

func joinLines(lines []string) string { return strings.Join(lines, "\n") + "\n" }

func (w *mtrWriter) line(format string, args ...any) {
	w.lines = append(w.lines, fmt.Sprintf(format, args...))
}

func (w *mtrWriter) refuse(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf(format, args...)
	}
}

// chooseMembers leaves out the replicas unless the finding or a step is about one.
func (w *mtrWriter) chooseMembers() {
	isReplica := func(node string) bool {
		member, _ := w.layout.Member(node)
		return member.Role == xa.Replica
	}
	needed := isReplica(w.subject.Node) || w.kind == xa.ReplicaStopped || w.kind == xa.ReplicaDiverged
	for _, step := range w.steps {
		needed = needed || isReplica(w.Target(step))
	}
	for _, member := range w.layout.Members() {
		if needed || member.Role != xa.Replica {
			w.members = append(w.members, member)
		}
	}
	if w.serverID(w.subject.Node) == 0 {
		w.subject.Node = w.members[0].Name
	}
}

func (w *mtrWriter) replicas() []xa.Member {
	return slices.DeleteFunc(slices.Clone(w.members), func(m xa.Member) bool { return m.Role != xa.Replica })
}

func (w *mtrWriter) hasReplicas() bool { return len(w.replicas()) > 0 }

// serverID returns 0 for a node that the test lacks.
func (w *mtrWriter) serverID(node string) int {
	return 1 + slices.IndexFunc(w.members, func(m xa.Member) bool { return m.Name == node })
}

// mtrOptions are those of every test. The ones with "loose" are for one vendor only.
// A wait for a lock ends early, so that an applier that is blocked for good stops with an error.
var mtrOptions = []string{
	"log-bin=binlog", "sync-binlog=1", "loose-innodb", "loose-innodb-trx", "loose-partition", "default-storage-engine=InnoDB",
	"innodb-flush-log-at-trx-commit=1", "innodb-lock-wait-timeout=10", "lock-wait-timeout=10",
	"binlog-direct-non-transactional-updates=0",
}

var plainOption = regexp.MustCompile(`^--[\w.-]+=[\w.,:;=/+-]*$`)

func (w *mtrWriter) options() string {
	common := append(slices.Clone(mtrOptions), "binlog-format="+strings.ToUpper(cmp.Or(w.BinlogFormat, "row")))
	if w.Replication != "position" {
		common = append(common, "loose-gtid-mode=ON", "loose-enforce-gtid-consistency=ON")
	}
	if w.hasReplicas() {
		common = append(common, "relay-log=relay", "loose-log-slave-updates", "loose-slave-transaction-retries=0", "loose-replica-transaction-retries=0")
	}
	if w.hasReplicas() && w.Appliers > 0 {
		workers := strconv.Itoa(w.Appliers)
		common = append(common, "loose-slave-parallel-workers="+workers, "loose-replica-parallel-workers="+workers)
	}

	lines := []string{"!include include/default_my.cnf"}
	environment := []string{"", "[ENV]"}
	for i, member := range w.members {
		lines = append(lines, "", fmt.Sprintf("[mysqld.%d]", i+1), fmt.Sprintf("server-id=%d", i+1))
		lines = slices.Concat(lines, common, w.ownOptions(w.Set), w.ownOptions(w.NodeSet[member.Name]))
		environment = append(environment, fmt.Sprintf("SERVER_MYPORT_%d= @mysqld.%[1]d.port", i+1))
	}
	return joinLines(append(lines, environment...))
}

func (w *mtrWriter) ownOptions(settings scenario.Settings) []string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		option := serverOption(name, settings[name])
		switch {
		case !plainOption.MatchString(option):
			w.refuse("an option file of mysql-test-run cannot hold %q", option)
		case initOption.MatchString(option):
			w.refuse("mysql-test-run makes its data directory without %q", option)
		}
		lines = append(lines, strings.TrimPrefix(option, "--"))
	}
	return lines
}

func (w *mtrWriter) setUp() {
	w.line("# Fails if %s.", w.kind.Meaning())
	w.line("# It needs %s and %s. Written by xachaos.", OptionsFile, ResultFile)
	w.line("--source include/not_windows.inc")
	if slices.ContainsFunc(w.steps, parksOnMariaDB) {
		w.line("if (`SELECT VERSION() NOT LIKE '%%MariaDB%%'`)")
		w.line("{")
		w.line("  --skip It parks a statement with a setting of MariaDB")
		w.line("}")
	}
	w.quiet()
	w.line("--let $datadir= `SELECT @@datadir`")
	w.line("--exec touch $datadir/mtr/force_restart")
	if w.hasReplicas() {
		w.line("--let $old= `SELECT VERSION() LIKE '%%MariaDB%%' OR VERSION() + 0 < 8.1`")
		w.line("--let $replica= `SELECT IF($old, 'SLAVE', 'REPLICA')`")
	}

	for i, member := range w.members {
		if i > 0 {
			w.connect(w.admin(member.Name), "root", member.Name)
		}
		if member.Role == xa.Replica {
			w.follow(member)
		}
	}
	for _, member := range w.members {
		if member.Role != xa.Replica {
			w.createSchema(member.Name)
		}
	}
	w.syncReplicas()
	w.remember()
}

func (w *mtrWriter) quiet() {
	w.line("--disable_query_log")
	w.line("--disable_result_log")
}

func (w *mtrWriter) follow(replica xa.Member) {
	port := fmt.Sprintf("$SERVER_MYPORT_%d", w.serverID(replica.Upstream))
	old := "MASTER TO MASTER_HOST='127.0.0.1', MASTER_PORT=" + port + ", MASTER_USER='root', MASTER_CONNECT_RETRY=1"
	renamed := strings.NewReplacer("MASTER TO", "REPLICATION SOURCE TO", "MASTER", "SOURCE").Replace(old)
	if w.Replication != "position" {
		old += " /*M! , MASTER_USE_GTID=slave_pos */ /*!50700 , MASTER_AUTO_POSITION=1 */"
		renamed += ", SOURCE_AUTO_POSITION=1"
	} else {
		old += " /*M! , MASTER_USE_GTID=no */"
	}
	w.line("--let $source= `SELECT IF($old, \"%s\", \"%s\")`", old, renamed)
	w.line("--eval CHANGE $source")
	w.line("--eval START $replica")
}

func (w *mtrWriter) createSchema(primary string) {
	w.use(w.admin(primary))
	// The runner fails a test for any warning in an error log, and a correct recovery has some.
	w.line("CALL mtr.add_suppression('.*');")
	for _, statement := range w.schema {
		w.query(statement)
	}
	for _, user := range slices.Sorted(maps.Keys(w.Grants)) {
		w.query("CREATE USER '" + w.name(user) + "'@'%'")
	}
	for _, statement := range w.grantStatements() {
		w.query(statement)
	}
}

// syncReplicas fails the test if an applier stops. Unless that is the subject, it still is a bug.
func (w *mtrWriter) syncReplicas() {
	for _, replica := range w.replicas() {
		w.tolerate(false)
		w.use(w.admin(replica.Upstream))
		w.line("--sync_slave_with_master %s", w.admin(replica.Name))
		w.current = w.admin(replica.Name)
	}
}

func (w *mtrWriter) finish() {
	for _, session := range slices.Sorted(maps.Keys(w.pending)) {
		w.reap(session)
	}
	// A session's locks would keep a replica from catching up, and the tables from being read.
	t := newTranslator(w.recipe, w.index)
	for _, session := range t.leavers() {
		w.disconnect(session)
	}
	for _, node := range t.stoppedReplicas() {
		w.startReplica(node)
	}
	w.judge()
	w.line("--echo Passed")
	w.result = append(w.result, "Passed")
}
