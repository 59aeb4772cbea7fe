package powerfs

import (
	"errors"
	"maps"
	"os"
	"slices"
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

func TestDirectWritesSurviveInOrder(t *testing.T) {
	r := newRig(t, nil)
	seen := map[string]bool{}
	for seed := range uint64(64) {
		must(t, errors.Join(os.WriteFile(r.path("copy"), blocks("o", 2), 0o600), os.WriteFile(r.path("page"), blocks("o", 1), 0o600), r.Settle()))
		// The second block of the page is appended.
		for _, name := range []string{"copy", "page"} {
			f := r.open(t, name, 0)
			_, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, unix.O_DIRECT)
			must(t, err)
			write(t, f, blocks("n", 2), 0)
		}
		_, err := r.PowerLoss(Loss{Partial: true, Seed: seed})
		must(t, err)
		files, outcome := readTree(t, r.mountpoint), ""
		for block := range slices.Chunk(slices.Concat(files["copy"], files["page"]), blockSize) {
			outcome += string(block[:1])
		}
		seen[outcome] = true
	}
	if got, want := slices.Sorted(maps.Keys(seen)), []string{"nnn", "nnnn", "nno", "noo", "ooo"}; !slices.Equal(got, want) {
		t.Errorf("outcomes: %v, want %v", got, want)
	}
}
