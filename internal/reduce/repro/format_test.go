package repro_test

import (
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/xa"
)

func TestFormat1StillOpens(t *testing.T) {
	shrunk, err := repro.Load("testdata/format1", xa.CommitLoggedStillPrepared)
	if err != nil {
		t.Fatal(err)
	}
	steps, err := repro.Steps(shrunk.Scenario, shrunk.Kind)
	if err != nil || shrunk.Hits != 10 || shrunk.After.Steps != 6 || !strings.Contains(steps, "commit.after-binlog-sync") {
		t.Errorf("%v: %+v\n%s", err, shrunk, steps)
	}
}
