package decisionlog_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
)

func decisionsIn(text string) (decisions []string, log decisionlog.Log, err error) {
	log, err = decisionlog.Scan(strings.NewReader(text), "log", func(r decisionlog.Record) {
		decisions = append(decisions, fmt.Sprintf("%q %v", r.Gtrid, r.Commit))
	})
	return slices.Compact(decisions), log, err
}

// The file is the start of a journal of Bitronix 2.1.4. Its four transactions were last
// logged as committed, committing, prepared and rolled back.
func TestBitronix(t *testing.T) {
	data, err := os.ReadFile("testdata/btm1.tlog")
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		fmt.Sprintf("%q true", "node1\x00\x00\x00\x00\x00\x13\x3d\xc6\x00\x00\x00\x01"),
		fmt.Sprintf("%q true", "node1\x00\x00\x00\x00\x00\x13\x3d\xfa\x00\x00\x00\x03"),
		fmt.Sprintf("%q false", "node1\x00\x00\x00\x00\x00\x13\x3d\xfb\x00\x00\x00\x07"),
	}
	got, log, err := decisionsIn(string(data))
	if err != nil || !slices.Equal(got, want) || log.PresumedAbort {
		t.Errorf("got %v, %+v, %v", got, log, err)
	}

	const headerSize, recordsEnd = 21, 0x415
	for at := headerSize; at < recordsEnd; at++ {
		if _, _, err := decisionsIn(string(data[:at])); err == nil {
			t.Fatalf("cut at %d, it is taken for whole", at)
		}
	}
	data[headerSize+3] = 8
	if _, _, err := decisionsIn(string(data)); err == nil || !strings.Contains(err.Error(), "record 1: bad checksum") {
		t.Errorf("with a changed status: %v", err)
	}
}

func TestLogsOfOtherManagers(t *testing.T) {
	for text, want := range map[string]string{
		"n1|COMMITTING|1797818494142|node1|\r\nn1|TERMINATED|1797818494142|node1|\nn2|IN_DOUBT|1|node1|boss\n": `["n1" true]`,
		`{"id":"n1","wasCommitted":true,"participants":[]}` + "\n" + `{"id":"n2","wasCommitted":false}`:        `["n1" true]`,
		`Enter password: {"manager": "dtm"}` + "\n" + `{"gtrid": "g", "decision": "rollback"}`:                 `["g" false]dtm`,
		`{"gtrid_hex": "61", "bqual_hex": "62", "decision": "commit"}`:                                         `["a" true]`,
	} {
		got, log, err := decisionsIn(text)
		if err != nil || fmt.Sprint(got)+log.Manager != want || log.PresumedAbort {
			t.Errorf("%s: got %v, %+v, %v", text, got, log, err)
		}
	}
}
