package binlog_test

import (
	"bytes"
	"hash/crc32"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// inUseByte holds the in-use flag of a file.
const inUseByte = 4 + 17

// fixture is a sound file and its content.
type fixture struct {
	data      []byte
	checksums bool
	groups    []xa.Group
	ends      []int // where each group ends
}

// eachFixture runs a test on the files that a pattern matches.
func eachFixture(t *testing.T, pattern string, test func(*testing.T, fixture)) {
	t.Helper()
	for _, path := range fixtures(t, pattern) {
		t.Run(strings.TrimPrefix(path, "testdata/"), func(t *testing.T) {
			t.Parallel()
			f := fixture{data: load(t, path)}
			f.groups = scanBytes(t, f.data).Groups
			offsets := boundaries(f.data)
			f.checksums = f.data[offsets[1]-5] == 1
			for i, group := range f.groups {
				// A group ends at the next one, or at a rotation or checkpoint.
				next := slices.IndexFunc(offsets, func(at int) bool {
					return at > int(group.At.Offset) && (at == len(f.data) || f.data[at+4] == 4 || f.data[at+4] == 161 ||
						(i+1 < len(f.groups) && at == int(f.groups[i+1].At.Offset)))
				})
				f.ends = append(f.ends, offsets[next])
			}
			test(t, f)
		})
	}
}

// before returns the groups that lie wholly before an offset.
func (f fixture) before(offset int) []xa.Group {
	n, _ := slices.BinarySearch(f.ends, offset+1)
	return f.groups[:n]
}

func sameGroup(a, b xa.Group) bool { return reflect.DeepEqual(a, b) }

func TestTruncationLeavesAPrefix(t *testing.T) {
	eachFixture(t, "*/bin.*", func(t *testing.T, f fixture) {
		t.Helper()
		offsets := boundaries(f.data)
		for n := range len(f.data) + 1 {
			want := f.before(n)
			inGroup := len(want) < len(f.groups) && int(f.groups[len(want)].At.Offset) < n
			torn := inGroup || (n > 0 && !slices.Contains(offsets, n))
			log := scanBytes(t, f.data[:n])
			if len(log.Flaws) > 0 || log.Files[0].Torn != torn || !slices.EqualFunc(log.Groups, want, sameGroup) {
				t.Fatalf("cut at %d: want %d groups and torn=%t, got\n%s", n, len(want), torn, render(log))
			}
		}
	})
}

func TestZeroFilledTailOfAnOpenFileIsTorn(t *testing.T) {
	eachFixture(t, "*/bin.00000[23]", func(t *testing.T, f fixture) {
		t.Helper()
		f.data[inUseByte] |= 1
		for n := 4; n <= len(f.data); n++ {
			if n > inUseByte-4 && n <= inUseByte {
				continue // the header is there but for its flag, so the file looks closed
			}
			log := scanBytes(t, slices.Concat(f.data[:n], make([]byte, len(f.data)-n+100)))
			// The zeros may be just those that a group ends in.
			got := len(log.Groups)
			if len(log.Flaws) > 0 || !log.Files[0].Torn || got < len(f.before(n)) || !slices.EqualFunc(log.Groups, f.groups[:got], sameGroup) {
				t.Fatalf("zeros from %d:\n%s", n, render(log))
			}
		}
	})
}

func TestZeroFilledTailOfAClosedFileIsAFlaw(t *testing.T) {
	eachFixture(t, "*/bin.000001", func(t *testing.T, f fixture) {
		t.Helper()
		clear(f.data[f.ends[2]:])
		log := scanBytes(t, f.data)
		if len(log.Groups) != 3 || len(log.Flaws) != 1 || !log.Flaws[0].Unread || log.Files[0].Torn {
			t.Error(render(log))
		}
	})
}

func TestFlippedByteIsNoticed(t *testing.T) {
	eachFixture(t, "*/bin.*", func(t *testing.T, f fixture) {
		t.Helper()
		offsets := boundaries(f.data)
		lastEvent := offsets[len(offsets)-2]
		f.data[inUseByte] |= 1
		for at := 4; at < len(f.data); at++ {
			data := bytes.Clone(f.data)
			data[at] ^= 0x82 << (at % 7)
			log, err := scan(bytes.NewReader(data), allRows)
			if !f.checksums {
				continue // all that can be asked is that it returns
			}
			must(t, err)
			if at >= lastEvent {
				if len(log.Flaws) > 0 || !log.Files[0].Torn {
					t.Fatalf("flip at %d, in the last event:\n%s", at, render(log))
				}
				continue
			}
			if len(log.Flaws) != 1 || !log.Flaws[0].Unread || log.Files[0].Torn {
				t.Fatalf("flip at %d:\n%s", at, render(log))
			}
			// Only damage to the format description costs more than one group.
			if at >= offsets[1] && !lacksAtMostOne(f.groups, log.Groups) {
				t.Fatalf("flip at %d changes other groups:\n%s", at, render(log))
			}
		}
	})
}

func lacksAtMostOne(all, got []xa.Group) bool {
	i := 0
	for i < min(len(all), len(got)) && sameGroup(all[i], got[i]) {
		i++
	}
	return slices.EqualFunc(all[min(i+1, len(all)):], got[i:], sameGroup)
}

func TestFalseSizeTakesNoMemory(t *testing.T) {
	for _, server := range servers {
		data := append(load(t, "testdata/"+server+"/bin.000001"), make([]byte, 2<<20)...)
		// MariaDB 11 gives no end in the header of this event, which is inside a group.
		le.PutUint32(data[boundaries(data[:len(data)-2<<20])[9]+9:], 1<<30)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		log, err := scan(bytes.NewReader(data), binlog.Options{})
		runtime.ReadMemStats(&after)
		must(t, err)
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 1<<20 || len(log.Flaws) == 0 {
			t.Errorf("%s: took %d bytes for\n%s", server, taken, render(log))
		}
	}
}

// reseal mends the checksums of a file, so that mutations reach the decoders.
func reseal(file []byte) []byte {
	file = bytes.Clone(file)
	for at := 4; at+19 <= len(file); {
		size := int(le.Uint32(file[at+9:]))
		if size < 23 || size > len(file)-at {
			break
		}
		if at == 4 {
			file[inUseByte] &^= 1
		}
		le.PutUint32(file[at+size-4:], crc32.ChecksumIEEE(file[at:at+size-4]))
		at += size
	}
	return file
}

func FuzzScan(f *testing.F) {
	for _, path := range fixtures(f, "*/*bin*") {
		f.Add(load(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, reseal(data)} {
			for _, opts := range []binlog.Options{{}, allRows} {
				log, _ := scan(bytes.NewReader(file), opts)
				if !slices.IsSortedFunc(log.Groups, func(a, b xa.Group) int { return a.At.Compare(b.At) }) {
					t.Errorf("groups are out of order:\n%s", render(log))
				}
			}
		}
	})
}
