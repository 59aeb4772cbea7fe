package cluster

import "testing"

func TestWhichSettingsPermitALoss(t *testing.T) {
	for _, c := range []struct {
		syncBinlog, flushRedo int64
		want                  Lenience
	}{
		{1, 1, Lenience{}},
		{1, 3, Lenience{}},
		{0, 1, Lenience{PowerLoss: "sync_binlog=0"}},
		{1, 2, Lenience{PowerLoss: "innodb_flush_log_at_trx_commit=2"}},
		{9, 0, Lenience{Kill: "innodb_flush_log_at_trx_commit=0", PowerLoss: "sync_binlog=9 and innodb_flush_log_at_trx_commit=0"}},
	} {
		if got := lenienceOf(c.syncBinlog, c.flushRedo); got != c.want {
			t.Errorf("sync_binlog %d, redo %d: got %+v, want %+v", c.syncBinlog, c.flushRedo, got, c.want)
		}
	}
}
