package audit_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

var allIncidents = flag.Bool("all-incidents", false, "have TestStagedIncidents stage every incident on every server, and not a few")

// damage is what is wrong with a transfer from db1 to db2.
type damage string

const (
	inDoubt       damage = "in doubt"        // prepared on both
	halfCommitted damage = "half committed"  // committed on db1, and prepared on db2
	stillPrepared damage = "still prepared"  // db2 has logged its commit, and holds it
	lostBranch    damage = "lost"            // db2 has logged its prepare, and only its replica holds it
	everything    damage = "all of the four" // one transfer of each
)

// twist is what happens between the damage and the end of the repair.
type twist string

const (
	noTwist        twist = "plain"
	otherTable     twist = "later writes to another table"
	otherRows      twist = "later writes to other rows"
	sameRow        twist = "a later write to the same row"
	conflictingRow twist = "a conflicting row after the audit"
	noPrivilege    twist = "a missing privilege"
	runTwice       twist = "run twice"
	halfway        twist = "a stop after the first file"
	wrongServer    twist = "run on the wrong server"
)

type stagedIncident struct {
	damage damage
	commit bool
	twist  twist
	// folder audits saved files after a crash of db2. Otherwise the audit is live.
	folder bool
	// always has it staged without -all-incidents too.
	always bool
}

var stagedIncidents = []stagedIncident{
	{damage: inDoubt, commit: true, twist: noTwist},
	{damage: inDoubt, twist: runTwice, folder: true},
	{damage: inDoubt, commit: true, twist: wrongServer},
	{damage: halfCommitted, commit: true, twist: otherRows, folder: true},
	{damage: stillPrepared, commit: true, twist: noTwist, folder: true},
	{damage: stillPrepared, commit: true, twist: noPrivilege},
	{damage: stillPrepared, commit: true, twist: runTwice},
	{damage: lostBranch, twist: noTwist, folder: true},
	{damage: lostBranch, twist: sameRow, always: true},
	{damage: lostBranch, twist: noPrivilege},
	{damage: lostBranch, commit: true, twist: noTwist},
	{damage: lostBranch, commit: true, twist: runTwice},
	{damage: lostBranch, commit: true, twist: halfway},
	{damage: lostBranch, commit: true, twist: otherTable, folder: true},
	{damage: lostBranch, commit: true, twist: otherRows},
	{damage: lostBranch, commit: true, twist: sameRow},
	{damage: lostBranch, commit: true, twist: conflictingRow, always: true},
	{damage: lostBranch, commit: true, twist: noPrivilege, folder: true},
	{damage: lostBranch, commit: true, twist: wrongServer, folder: true, always: true},
	{damage: everything, commit: true, twist: runTwice, folder: true, always: true},
	{damage: everything, commit: true, twist: conflictingRow},
	{damage: everything, commit: true, twist: noPrivilege},
}

// TestStagedIncidents repairs incidents as repair.sql says, with each vendor's own client. Each must
// end right, or untouched with an error. One that was untouched is then repaired without its obstacle.
//
//	go test ./internal/audit -run StagedIncidents -all-incidents -v
func TestStagedIncidents(t *testing.T) {
	for _, server := range []string{"mysql-5.7", "mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			s := newStage(t, server)
			endings := map[string]int{}
			for _, incident := range stagedIncidents {
				if *allIncidents || incident.always {
					s.name = fmt.Sprintf("%+v", incident)
					endings[s.play(incident)]++
				}
			}
			t.Logf("endings: %v", endings)
		})
	}
}

// stage is a rig on which one incident follows another.
type stage struct {
	*rig
	name     string // of the current incident
	client   string
	log      string
	random   *rand.Rand
	transfer int // the last one's number
	// afterCrash brings a committed branch back as prepared, outside the binlog. MySQL 9 would drop it in a crash.
	afterCrash []string
	balances   map[int]int // what each account must have gained
}

// kindsTable has a column of each type whose rows a replay can check. Its names need quoting.
const kindsTable = "xachaos.`all ``kinds`` é`"

func newStage(t *testing.T, server string) *stage {
	t.Helper()
	s := &stage{rig: newRig(t, server), client: "mysql", random: rand.New(rand.NewPCG(1, 2)), balances: map[int]int{}}
	if strings.HasPrefix(server, "mariadb") {
		s.client = "mariadb"
	}
	s.log = filepath.Join(s.dir, "xa.log")
	write(t, s.log, nil)

	for _, primary := range []string{"db1", "db2"} {
		s.run(primary, "SET NAMES utf8mb4",
			"CREATE USER limited IDENTIFIED BY 'limited'", "GRANT SELECT, INSERT, UPDATE, DELETE ON *.* TO limited",
			"CREATE TABLE xachaos.other (id INT AUTO_INCREMENT PRIMARY KEY)",
			"CREATE TABLE "+kindsTable+" (id BINARY(4) PRIMARY KEY, n INT, `it's` BIGINT UNSIGNED, m MEDIUMINT, d DECIMAL(20, 4), f FLOAT, g DOUBLE, "+
				"c CHAR(100) CHARACTER SET utf8mb4, l VARCHAR(9) CHARACTER SET latin1, t TEXT, e ENUM('a', 'b'), s SET('x', 'y'), b BIT(9), y YEAR, "+
				"day DATE, clock TIME(2), moment DATETIME(6), stamp TIMESTAMP(3) NULL, place POINT, nothing BLOB)",
			"INSERT INTO "+kindsTable+" VALUES ('k', 0, 18446744073709551614, -7, -12345678901234.5678, 1.1, 1e-300, 'Ä ;//', 'é', '', 'b', 'x,y', 257, 2024, "+
				"'2024-02-29', '-01:02:03.04', '2024-02-29 01:02:03.000004', '2024-02-29 01:02:03.5', POINT(1, 2), NULL)")
	}
	// The applier of db2's replica gives up at once when it meets a lock.
	s.run("db2-replica", s.say("STOP SLAVE SQL_THREAD"), "SET GLOBAL innodb_lock_wait_timeout = 1",
		s.say("SET GLOBAL slave_transaction_retries = 0"), s.say("START SLAVE SQL_THREAD"), "SET GLOBAL read_only = 1")
	if s.client == "mysql" {
		s.run("db2-replica", "SET GLOBAL super_read_only = 1")
	}
	s.catchUp()
	return s
}

func (s *stage) dialect() dialect.Dialect {
	d, _ := dialect.Of(dialect.ParseVersion(s.query("db1", "SELECT VERSION()")[0][0]))
	return d
}

func (s *stage) say(statement string) string { return s.dialect().Say(statement) }

func (r *rig) query(node, statement string) (rows [][]string) {
	r.t.Helper()
	must(r.t, r.Node(node).Admin(r.t.Context(), func(s *session.Session) error {
		result, err := s.Query(r.t.Context(), statement)
		rows = result.Rows
		return err
	}))
	return rows
}

// staged is one transfer of an incident.
type staged struct {
	number  int
	account int // on db2; the one before it is on db1
}

func (s *stage) stageTransfer(d damage, commit bool) staged {
	s.transfer++
	x := staged{number: s.transfer, account: 2*(s.transfer%(accounts-1)) + 1}
	xid := xa.NewXID(fmt.Sprintf("\x00'//%d", x.number))
	const amount = 5
	s.prepare("db1", xid, x.number, x.account-1, -amount)

	statements := leg(xid, x.number, x.account, amount)
	if d == lostBranch {
		change := "UPDATE " + kindsTable + " SET n = n + 1"
		statements = slices.Insert(statements, 1, change, change)
	}
	s.leavePrepared("db2", slices.Concat([]string{"SET NAMES utf8mb4"}, statements, []string{xa.Prepare.SQL(xid)})...)

	verb := "rollback"
	if commit {
		verb = "commit"
		s.balances[x.account-1] -= amount
		s.balances[x.account] += amount
	}
	write(s.t, s.log, append(load(s.t, s.log), decision(xid, verb, false)...))

	switch d {
	case halfCommitted:
		s.run("db1", xa.Commit.SQL(xid))
	case stillPrepared:
		s.run("db1", xa.Commit.SQL(xid))
		s.run("db2", xa.Commit.SQL(xid))
		undo := []string{
			"SET sql_log_bin = 0",
			fmt.Sprintf("UPDATE xachaos.accounts SET balance = balance - %d, version = version - 1 WHERE id = %d", amount, x.account),
			fmt.Sprintf("DELETE FROM xachaos.ledger WHERE account = %d AND transfer = %d", x.account, x.number),
		}
		s.afterCrash = slices.Concat(undo, statements, []string{xa.Prepare.SQL(xid)})
	case lostBranch:
		s.run("db2", "SET sql_log_bin = 0", xa.Rollback.SQL(xid), "SET sql_log_bin = 1")
	default:
	}
	return x
}

// play returns how the incident ended.
func (s *stage) play(incident stagedIncident) (ending string) {
	damages := []damage{incident.damage}
	if incident.damage == everything {
		damages = []damage{inDoubt, halfCommitted, stillPrepared, lostBranch}
	}
	var last staged
	for _, d := range damages {
		last = s.stageTransfer(d, incident.commit)
	}
	if incident.folder {
		s.run("db2", "FLUSH NO_WRITE_TO_BINLOG ENGINE LOGS", "FLUSH BINARY LOGS")
		s.catchUp()
		must(s.t, s.Node("db2").Kill())
		must(s.t, s.Node("db2").Restart(s.t.Context()))
	}
	if s.afterCrash != nil {
		s.leavePrepared("db2", s.afterCrash...)
		s.afterCrash = nil
	}
	s.catchUp()
	s.writeLater(incident.twist, last)

	out, result := s.audit(incident.folder, audit.Options{})
	ending = s.repair(incident, last, out, result)
	s.checkRight()
	if _, second := s.audit(false, audit.Options{}); second.Verdict != results.Consistent || len(second.Repairs) > 0 {
		s.t.Fatalf("%s: the second audit:\n%s", s.name, show(second))
	}
	return ending
}

func (s *stage) writeLater(t twist, x staged) {
	switch t {
	case otherTable:
		s.run("db2", "INSERT INTO xachaos.other VALUES ()")
		s.catchUp()
	case otherRows:
		s.run("db2", fmt.Sprintf("UPDATE xachaos.accounts SET version = version + 1 WHERE id = %d", 2*accounts-1))
		s.catchUp()
	case sameRow:
		s.run("db2", fmt.Sprintf("UPDATE xachaos.accounts SET version = version + 100 WHERE id = %d", x.account))
		must(s.t, s.Node("db2-replica").Admin(s.t.Context(), func(replica *session.Session) error {
			return poll.Until(s.t.Context(), time.Minute, func(ctx context.Context) (stopped bool, err error) {
				channels, err := replica.ReplicaStatus(ctx)
				return err == nil && channels[0].Applier.Running == session.No, err
			})
		}))
	default:
	}
}

func (s *stage) repair(incident stagedIncident, x staged, out string, result *results.Result) (ending string) {
	const right, untouched, withheld = "right", "untouched, with an error", "untouched, with nothing to run"
	needsReplay := incident.commit && (incident.damage == lostBranch || incident.damage == everything)
	switch {
	case incident.twist == otherRows && needsReplay:
		s.wantNothingToRun(out, result)
		out, _ = s.audit(incident.folder, audit.Options{DespiteLaterWrites: true})
		s.mustFollow(out)
		return right

	case incident.twist == sameRow && needsReplay:
		s.wantNothingToRun(out, result)
		out, _ = s.audit(incident.folder, audit.Options{DespiteLaterWrites: true})
		s.wantRefusal(out, "not as the branch found it", nil)
		s.run("db2", fmt.Sprintf("UPDATE xachaos.accounts SET version = version - 100 WHERE id = %d", x.account))
		s.mustFollow(out)
		return withheld

	case incident.twist == conflictingRow:
		s.run("db2", "SET sql_log_bin = 0", fmt.Sprintf("INSERT INTO xachaos.ledger VALUES (%d, %d, 99)", x.number, x.account), "SET sql_log_bin = 1")
		s.wantRefusal(out, "1062", nil)
		s.run("db2", "SET sql_log_bin = 0", fmt.Sprintf("DELETE FROM xachaos.ledger WHERE transfer = %d AND account = %d", x.number, x.account), "SET sql_log_bin = 1")
		s.mustFollow(out)
		return untouched

	case incident.twist == noPrivilege:
		s.wantRefusal(out, "1227", func(f *scriptRun) { f.args = []string{"--user=limited", "--password=limited"} })
		s.mustFollow(out)
		return untouched

	case incident.twist == wrongServer:
		s.wantRefusal(out, "this is not the server", func(f *scriptRun) { f.node = "db1-replica" })
		if incident.folder {
			s.wantRefusalByAReplica(out)
		}
		s.mustFollow(out)
		return untouched

	case incident.twist == halfway:
		runs := s.instructions(out)
		s.feed(out, runs[len(runs)/2]) // the first after the checks, which is the replay
		out, result = s.audit(incident.folder, audit.Options{})
		if !strings.Contains(result.Repairs[0].Reason, "has applied its rows") {
			s.t.Fatalf("%s:\n%s", s.name, show(result))
		}
		s.mustFollow(out)
		return right

	case incident.twist == runTwice:
		s.mustFollow(out)
		s.catchUp()
		before := s.state()
		for _, run := range s.instructions(out) {
			if said := s.feed(out, run); strings.HasPrefix(run.file, "repair") && !strings.Contains(said, "ERROR") {
				s.t.Errorf("%s: %s ran twice without an error", s.name, run.file)
			}
		}
		s.wantState(before)
		return right

	default:
		s.mustFollow(out)
		return right
	}
}

// audit writes an audit's output, and returns its directory.
func (s *stage) audit(folder bool, options audit.Options) (string, *results.Result) {
	var evidence *audit.Evidence
	var err error
	if folder {
		dir := s.t.TempDir()
		s.saveFolder(dir, s.client, "XA RECOVER")
		write(s.t, filepath.Join(dir, "xa.log"), load(s.t, s.log))
		evidence, err = audit.Read(s.t.Context(), dir, options)
	} else {
		evidence, err = audit.Live(s.t.Context(), s.targets(s.log), "", 1<<30, options)
	}
	must(s.t, err)
	out := s.t.TempDir()
	result := evidence.Judge()
	must(s.t, evidence.Write(out, result.Repairs))
	return out, result
}

// scriptRun is one line of the instructions in repair.sql.
type scriptRun struct {
	file, node string
	args       []string
}

var firstError = regexp.MustCompile(`(?m)^ERROR .*`)

var instruction = regexp.MustCompile(`(?m)^--   ((?:check|repair)-\S+\.sql) on (\S+)`)

func (r *rig) instructions(out string) (runs []scriptRun) {
	for _, match := range instruction.FindAllStringSubmatch(string(load(r.t, filepath.Join(out, audit.RepairFile))), -1) {
		runs = append(runs, scriptRun{file: match[1], node: match[2]})
	}
	return runs
}

// feed gives a file to the client in one of three ways. With the last two it goes on after
// an error, as it does with pasted text, and the user then commits whatever is left open.
func (s *stage) feed(out string, run scriptRun) (said string) {
	text := string(load(s.t, filepath.Join(out, run.file)))
	args := run.args
	switch s.random.IntN(3) {
	case 1:
		args = append(args, "--force")
		text += "COMMIT;\n"
	case 2:
		args = append(args, "--force")
		if s.client == "mysql" {
			args = append(args, "--commands")
		}
		text = "source " + run.file + "\nCOMMIT;\n"
	}
	client := s.rig.client(s.client, run.node, args...)
	client.Dir, client.Stdin = out, strings.NewReader(text)
	output, _ := client.CombinedOutput() // with --force, only the output shows an error
	return string(output)
}

func (s *stage) mustFollow(out string) {
	runs := s.instructions(out)
	if len(runs) == 0 {
		s.t.Fatalf("%s: there is nothing to run:\n%s", s.name, load(s.t, filepath.Join(out, audit.RepairFile)))
	}
	for _, run := range runs {
		if said := s.feed(out, run); strings.Contains(said, "ERROR") {
			s.t.Fatalf("%s: %s: %s", s.name, run.file, firstError.FindString(said))
		}
	}
}

// wantRefusal follows the instructions up to the first error. It then runs that node's repair all the same.
func (s *stage) wantRefusal(out, message string, change func(*scriptRun)) {
	before := s.state()
	for _, run := range s.instructions(out) {
		if change != nil {
			change(&run)
		}
		said := s.feed(out, run)
		if !strings.Contains(said, "ERROR") {
			continue
		}
		run.file = strings.Replace(run.file, "check", "repair", 1)
		for _, said := range []string{said, s.feed(out, run)} {
			if !strings.Contains(firstError.FindString(said), message) {
				s.t.Fatalf("%s: %s: want the error %q in: %s", s.name, run.file, message, said)
			}
		}
		s.wantState(before)
		return
	}
	s.t.Fatalf("%s: nothing was refused", s.name)
}

// wantRefusalByAReplica gives a primary's file to a replica that has, for all that the file can tell, the same server id.
func (s *stage) wantRefusalByAReplica(out string) {
	first := s.instructions(out)[0]
	text := regexp.MustCompile(`@@server_id = \d+`).ReplaceAllString(string(load(s.t, filepath.Join(out, first.file))), "TRUE")
	write(s.t, filepath.Join(out, "anywhere.sql"), []byte(text))
	if said := s.feed(out, scriptRun{file: "anywhere.sql", node: "db1-replica"}); !strings.Contains(said, "of 'xachaos stopped: this server is read-only or replicates") {
		s.t.Fatalf("%s: %s", s.name, said)
	}
}

func (s *stage) wantNothingToRun(out string, result *results.Result) {
	if statements := runnable(s.t, out); len(statements) > 0 || len(result.Repairs) == 0 {
		s.t.Fatalf("%s: %v can be run:\n%s", s.name, statements, show(result))
	}
}

// runnable returns the lines that are no comments, of each file of SQL that has any.
func runnable(tb interface{ Fatal(...any) }, dir string) map[string][]string {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.sql"))
	lines := map[string][]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			if line != "\n" && !strings.HasPrefix(line, "--") {
				lines[filepath.Base(path)] = append(lines[filepath.Base(path)], line)
			}
		}
	}
	return lines
}

// nodeState is what a repair may change on a server.
type nodeState struct {
	Checksums, GTIDs, Prepared [][]string
}

func (s *stage) state() map[string]nodeState {
	executed := s.dialect().GTID.Executed
	states := map[string]nodeState{}
	for _, node := range []string{"db1", "db1-replica", "db2", "db2-replica"} {
		states[node] = nodeState{
			Checksums: s.query(node, "CHECKSUM TABLE xachaos.accounts, xachaos.ledger, xachaos.other, "+kindsTable),
			GTIDs:     s.query(node, executed),
			Prepared:  s.query(node, "XA RECOVER"),
		}
	}
	return states
}

func (s *stage) wantState(want map[string]nodeState) {
	if diff := cmp.Diff(want, s.state()); diff != "" {
		s.t.Fatalf("%s: something has changed:\n%s", s.name, diff)
	}
}

// checkRight wants running appliers, equal tables and GTID sets, nothing prepared, and each decision carried out once.
func (s *stage) checkRight() {
	s.catchUp()
	states := s.state()
	for _, primary := range []string{"db1", "db2"} {
		state := states[primary]
		unreadable := slices.ContainsFunc(state.Checksums, func(row []string) bool { return row[1] == xa.Null })
		if diff := cmp.Diff(state, states[primary+"-replica"]); diff != "" || len(state.Prepared) > 0 || unreadable {
			s.t.Fatalf("%s: %s has %+v, and its replica:\n%s", s.name, primary, state, diff)
		}
		for _, row := range s.query(primary, "SELECT id, balance - 1000 FROM xachaos.accounts") {
			var account, gain int
			_, err := fmt.Sscan(strings.Join(row, " "), &account, &gain)
			must(s.t, err)
			if gain != s.balances[account] {
				s.t.Fatalf("%s: account %d has gained %d, and not %d", s.name, account, gain, s.balances[account])
			}
		}
	}
}
