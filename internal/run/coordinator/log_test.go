package coordinator

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/xa"
)

// Over any series of crashes, a synced decision is never lost, none is made up, and the log stays readable.
func TestLogKeepsWhatWasSynced(t *testing.T) {
	dir := t.TempDir()
	runs := 0
	rapid.Check(t, func(t *rapid.T) {
		runs++
		path := filepath.Join(dir, fmt.Sprint(runs))
		var written []string
		synced := 0
		for range rapid.IntRange(1, 4).Draw(t, "lives") {
			log, decisions, err := openLog(path, "p")
			if err != nil {
				t.Fatal(err)
			}
			if len(decisions) < synced || !slices.EqualFunc(decisions, written[:len(decisions)], func(d xa.Decision, gtrid string) bool { return d.Gtrid == gtrid }) {
				t.Fatalf("wrote %q and synced %d, but read %v", written, synced, decisions)
			}
			written = written[:len(decisions)]
			synced = len(decisions)
			for _, gtrid := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 64), 0, 4).Draw(t, "gtrids") {
				offset := log.append(string(gtrid), 1)
				written = append(written, string(gtrid))
				if rapid.Bool().Draw(t, "sync") {
					if err := log.sync(offset); err != nil {
						t.Fatal(err)
					}
					synced = len(written)
				}
			}
			if _, err := log.crash(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "tear"), 0))); err != nil {
				t.Fatal(err)
			}
			if err := log.sync(log.append("late", 1)); err == nil {
				t.Fatal("a dead coordinator decided")
			}
		}
	})
}

func TestDamagedLogNamesTheLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	log, _, err := openLog(path, "p")
	if err != nil {
		t.Fatal(err)
	}
	log.append("a", 1)
	log.append("b", 2)
	if err := log.close(); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	_, err = decisionlog.ReadOwn(bytes.NewReader(bytes.Replace(text, []byte("commit 61"), []byte("commit 63"), 1)))
	if err == nil || !strings.Contains(err.Error(), "line 2: bad checksum") {
		t.Errorf("got %v", err)
	}
}
