package powerfs

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnySyncSavesDirectWrites(t *testing.T) {
	r := newRig(t, tree{"direct": blocks("a", 1), "plain": blocks("a", 1), "other": blocks("a", 1)})
	direct := r.open(t, "direct", 0)
	_, err := unix.FcntlInt(direct.Fd(), unix.F_SETFL, unix.O_DIRECT)
	must(t, err)
	write(t, direct, blocks("b", 1), 0)
	write(t, r.open(t, "plain", 0), blocks("b", 1), 0)
	must(t, r.syncPath("other"))
	write(t, direct, blocks("c", 1), 0)
	r.wantAfterLoss(t, tree{"direct": blocks("b", 1), "plain": blocks("a", 1), "other": blocks("a", 1)})
}
