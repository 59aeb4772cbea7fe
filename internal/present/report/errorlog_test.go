package report

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestLogWindow(t *testing.T) {
	started := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	for name, test := range map[string]struct {
		crash bool
		// The lines that are wanted start with a plus.
		log []string
	}{
		"MySQL": {log: []string{
			"2026-01-02T03:04:14.900000Z 0 [ERROR] before the fault",
			"2026-01-02T03:04:15.100000Z 0 [Note] InnoDB: Number of pools: 1",
			"2026-01-02T03:04:15.100000Z 0 [Note] InnoDB: Transaction 7 in prepared state after recovery",
			"+2026-01-02T03:04:15.200000Z 0 [Warning] Found 1 prepared XA transactions",
			"2026-01-02T03:04:25.100000Z 0 [ERROR] in the next round",
		}},
		"MariaDB, five and a half hours east": {log: []string{
			"2026-01-02  8:34:07 0 [Note] Starting MariaDB",
			"2026-01-02  8:34:13 0 [ERROR] before the fault",
			"+2026-01-02  8:34:15 0 [Warning] Found 1 prepared XA transactions",
			"2026-01-02  8:34:26 0 [ERROR] in the next round",
		}},
		"a crash keeps its stack trace": {crash: true, log: []string{
			"2026-01-02T03:04:16.000000Z 0 [Note] ready for connections",
			"+03:04:17 UTC - mysqld got signal 11 ;",
			"+mysqld(handle_fatal_signal+0x4a4)",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var all, want, got []string
			for _, line := range test.log {
				line, wanted := strings.CutPrefix(line, "+")
				all = append(all, line)
				if wanted {
					want = append(want, line)
				}
			}
			path := filepath.Join(t.TempDir(), "error.log")
			if err := os.WriteFile(path, []byte(strings.Join(all, "\n")), 0o644); err != nil {
				t.Fatal(err)
			}
			w := logWindow{started: started, from: started.Add(10 * time.Second), to: started.Add(20 * time.Second), crash: test.crash}
			for _, line := range w.read(path, 200) {
				got = append(got, line.Text)
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}
