//go:build linux && amd64

//nolint:thelper // These are subtests, and a failure should name their own lines.
package supervisor_test

import (
	"database/sql"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/testing/need"
)

func TestStartTrapSkipsWrites(t *testing.T) {
	dd, err := exec.LookPath("dd")
	must(t, err)
	for place, wantSize := range map[string]int64{"before-binlog-write": 2, "after-binlog-write": 3} {
		file := filepath.Join(t.TempDir(), "binlog.000001")
		trap := parse(t, place)
		trap.Skip = 2
		p := start(t, supervisor.Spec{Argv: []string{dd, "if=/dev/zero", "bs=1", "count=5", "of=" + file}, Trap: &trap})
		await(t, place, p.StartHold().Reached())

		info, err := os.Stat(file)
		must(t, err)
		if info.Size() != wantSize {
			t.Errorf("held at %s after %d writes, want %d", place, info.Size(), wantSize)
		}
		must(t, p.StartHold().Release(t.Context()))
		wantExit(t, p, "exit status 0")
	}
}

func TestSkipOnServers(t *testing.T) {
	for name, prepareFunction := range map[string]string{
		"mysql-9":    "Sql_cmd_xa_prepare::execute",
		"mariadb-11": "trans_xa_prepare",
	} {
		t.Run(name, func(t *testing.T) {
			s := &skipRig{server: startServer(t, name), lastID: 5000}
			t.Run("system call", func(t *testing.T) {
				for _, place := range []string{"before-binlog-write", "after-binlog-write", "before-binlog-sync", "after-binlog-sync"} {
					t.Run(place, func(t *testing.T) { s.testThirdIsHeld(t, place, scripts[0]) })
				}
				t.Run("together", s.testSystemCallsTogether)
			})
			for _, edge := range []string{"entry", "return"} {
				t.Run(edge, func(t *testing.T) {
					need.Tool(t, "debug registers", supervisor.CanTrace())
					s.testThirdIsHeld(t, edge+":"+prepareFunction, scripts[0])
					s.testLastOfManyIsHeld(t, edge+":"+prepareFunction)
				})
			}
			t.Run("named", func(t *testing.T) {
				need.Tool(t, "debug registers", supervisor.CanTrace())
				eachPlace(t, s.server, func(t *testing.T, place crashpoint.Place, sc script, _ int) {
					s.testThirdIsHeld(t, place.Name, sc)
				})
			})
		})
	}
}

// crowd is how many clients come to a place at once.
const crowd = 8

// A skipRig hands out the ids of a server's rows.
type skipRig struct {
	*server
	lastID int
}

// A pendingScript has run all but its last statement.
type pendingScript struct {
	script
	conn *sql.Conn
	id   int
}

func (s *skipRig) begin(t *testing.T, sc script, count int) []pendingScript {
	pending := make([]pendingScript, count)
	for i := range pending {
		s.lastID++
		pending[i] = pendingScript{script: sc, conn: sc.begin(t, s.server, s.lastID), id: s.lastID}
	}
	return pending
}

func (p pendingScript) sendLast(t *testing.T) <-chan error {
	return send(t, p.conn, fill(p.last, p.id))
}

func finishAll(t *testing.T, pending []pendingScript) {
	for _, p := range pending {
		p.finish(t, p.conn, p.id)
	}
}

func (s *skipRig) testThirdIsHeld(t *testing.T, place string, sc script) {
	pending := s.begin(t, sc, 3)
	hold := s.armSkipping(t, place, 2)
	for i, p := range pending[:2] {
		select {
		case err := <-p.sendLast(t):
			must(t, err)
		case <-hold.Reached():
			t.Fatalf("statement %d was held", i+1)
		}
	}

	answer := pending[2].sendLast(t)
	awaitHeld(t, hold, answer)
	if len(answer) > 0 {
		t.Error("the third client got its answer while the thread was held")
	}
	must(t, hold.Release(deadline(t)))
	must(t, <-answer)
	finishAll(t, pending)
}

// testLastOfManyIsHeld needs a place that every XA PREPARE passes, and at which it has no lock that the others need.
func (s *skipRig) testLastOfManyIsHeld(t *testing.T, place string) {
	pending := s.begin(t, scripts[0], crowd)
	s.testOneOfCrowdIsHeld(t, place, pending)
	finishAll(t, pending)
}

// Commits that come together share their system calls, so here each client writes a file of its own, with a name like
// a binlog's.
func (s *skipRig) testSystemCallsTogether(t *testing.T) {
	export := script{last: "SELECT 1 INTO OUTFILE '" + filepath.Join(s.dir, "binlog.00?") + "'"}
	for _, place := range []string{"before-binlog-write", "after-binlog-write"} {
		pending := s.begin(t, export, crowd)
		s.testOneOfCrowdIsHeld(t, place, pending)
		finishAll(t, pending)
	}
}

// testOneOfCrowdIsHeld sends the last statements all at once, and skips all arrivals but one. If an arrival were
// missed, nobody would be held.
func (s *skipRig) testOneOfCrowdIsHeld(t *testing.T, place string, pending []pendingScript) {
	skip := len(pending) - 1
	hold := s.armSkipping(t, place, skip)
	answers := make(chan error, len(pending))
	for _, p := range pending {
		answer := p.sendLast(t)
		go func() { answers <- <-answer }()
	}

	await(t, place, hold.Reached())
	for range skip {
		must(t, <-answers)
	}
	if len(answers) > 0 {
		t.Errorf("%s: every client got its answer while a thread was held", place)
	}
	must(t, hold.Release(deadline(t)))
	must(t, <-answers)
}
