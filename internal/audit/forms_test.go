package audit_test

import (
	"archive/tar"
	ziparchive "archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func compressed(t *testing.T, suffix string, content []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	var w io.WriteCloser
	var err error
	switch suffix {
	case ".zst":
		w, err = zstd.NewWriter(&out)
	case ".xz":
		w, err = xz.NewWriter(&out)
	case ".gz":
		return zip(content)
	default:
		return content
	}
	must(t, err)
	_, err = w.Write(content)
	must(t, err)
	must(t, w.Close())
	return out.Bytes()
}

func wantIncident(t *testing.T, form string, result *results.Result) {
	t.Helper()
	if diff := cmp.Diff(incidents["mariadb-10.11"], causes(result)); diff != "" || len(result.Gaps) > 0 {
		t.Errorf("%s: gaps %v\n%s", form, result.Gaps, diff)
	}
}

func TestCompressedEvidence(t *testing.T) {
	for _, suffix := range []string{".gz", ".zst", ".xz"} {
		in := copyOf(t, "mariadb-10.11")
		in.convert(suffix, func(path string) []byte { return compressed(t, suffix, load(t, path)) })
		write(t, in.path("db2/XA_Recover.txt"+suffix), compressed(t, suffix, []byte(in.get("db2/xa-recover.txt"))))
		in.remove("db2/xa-recover.txt")
		wantIncident(t, suffix, in.judge())
	}
}

func TestOtherNamesOfXARecover(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	in.move("db1/xa-recover.txt", "db1/xa-recover.csv")
	in.move("db2/xa-recover.txt", "db2/xa-recover.txt.txt")
	in.put("db2/xa-recover.tsv", in.get("db2/xa-recover.txt.txt"))
	wantIncident(t, "renamed", in.judge())

	in.put("db2/xa-recover.tsv", "")
	if result := in.judge(); len(result.Findings) > 0 || !strings.Contains(fmt.Sprint(result.Gaps), "list different branches") {
		t.Error(show(result))
	}
}

func TestAFolderInAnArchive(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	for layout, dir := range map[string]string{"bare": in.dir, "wrapped": filepath.Dir(in.dir)} {
		var tarred, zipped bytes.Buffer
		tarWriter, zipWriter := tar.NewWriter(&tarred), ziparchive.NewWriter(&zipped)
		must(t, tarWriter.AddFS(os.DirFS(dir)))
		must(t, tarWriter.Close())
		must(t, zipWriter.AddFS(os.DirFS(dir)))
		must(t, zipWriter.Close())

		archives := map[string][]byte{"a.zip": zipped.Bytes()}
		for _, suffix := range []string{"", ".gz", ".zst", ".xz"} {
			archives["a.tar"+suffix] = compressed(t, suffix, tarred.Bytes())
		}
		for name, content := range archives {
			path := filepath.Join(t.TempDir(), name)
			write(t, path, content)
			wantIncident(t, layout+" "+name, read(t, path).Judge())

			write(t, path, content[:len(content)*2/3+1])
			if _, err := audit.Read(t.Context(), path, audit.Options{}); !badinput.Is(err) {
				t.Errorf("%s %s, cut short: %v", layout, name, err)
			}
		}
	}
}

func TestArchivesThatAreRefused(t *testing.T) {
	for want, header := range map[string]*tar.Header{
		"leads out of the archive": {Name: "../outside"},
		"more than the limit":      {Name: "db1/binlog.000001", Size: 1 << 32},
		"a.tar holds no evidence":  {Name: "README"},
	} {
		var content bytes.Buffer
		must(t, tar.NewWriter(&content).WriteHeader(header))
		path := filepath.Join(t.TempDir(), "a.tar")
		write(t, path, content.Bytes())
		if _, err := audit.Read(t.Context(), path, audit.Options{}); !badinput.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// groupAt returns where a group starts in a binlog file.
func (in incident) groupAt(file string, verb xa.Verb, xid xa.XID) int {
	log, err := binlog.Read([]string{in.path(file)}, binlog.Options{})
	must(in.t, err)
	i := slices.IndexFunc(log.Groups, func(g xa.Group) bool { return g.Verb == verb && g.XID == xid })
	return int(log.Groups[i].At.Offset)
}

// retype gives the event at an offset another type and other flags, with a checksum that fits. It returns the event's end.
func (in incident) retype(file string, offset int, kind, flags byte) (end int) {
	data := []byte(in.get(file))
	end = offset + int(binary.LittleEndian.Uint32(data[offset+9:]))
	data[offset+4], data[offset+17] = kind, flags
	binary.LittleEndian.PutUint32(data[end-4:], crc32.ChecksumIEEE(data[offset:end-4]))
	in.put(file, string(data))
	return end
}

func TestWhatCannotBeReadIsAGap(t *testing.T) {
	const file, ignorable = "db1/binlog.000001", 0x80
	const textHead = "# at 4\n#261220  1:30:22 server id 1  end_log_pos 256 CRC32 0x1 \tStart: binlog v 4, server v 10.11.19-MariaDB-log created 261220  1:30:22\n"
	asText := func(rest string) func(incident) {
		return func(in incident) { in.put(file, textHead+rest+"DELIMITER ;\n# End of log file\n") }
	}
	for name, c := range map[string]struct {
		change func(incident)
		gap    string
	}{
		"an unknown event in a prepare": {func(in incident) { in.retype(file, in.groupAt(file, xa.Prepare, done), 172, 0) }, "unknown type 172"},
		"unknown events in two commits": {func(in incident) {
			first, second := in.groupAt(file, xa.Commit, done), in.groupAt(file, xa.Commit, half)
			in.retype(file, first, 200, 0)
			in.retype(file, second, 200, 0)
		}, "unknown type 200"},
		"Percona's encryption": {func(in incident) { in.retype(file, in.groupAt(file, xa.Prepare, done), 159, 0) }, "encrypted"},
		"noise after an ignorable event": {func(in incident) {
			end := in.retype(file, in.groupAt(file, xa.Prepare, done), 164, ignorable)
			in.put(file, in.get(file)[:end]+strings.Repeat("\x9c\x01\xe3", 500))
		}, "may be encrypted"},
		"the text of an encrypted file":  {asText("# at 256\n# Encryption scheme: 1, key_version: 1, nonce: 00\n# The rest of the binlog is encrypted!\n"), "encrypted"},
		"a text that stops at its head":  {asText(""), "cut short"},
		"a text with an unknown event":   {asText("# at 256\n#261220  1:30:22 server id 1  end_log_pos 300 CRC32 0x1 \n# Unknown event\n"), "did not know"},
		"files in InnoDB's format":       {func(in incident) { in.put("db1/binlog-000000.ibb", "pages") }, ".ibb"},
		"only files in InnoDB's format":  {func(in incident) { in.remove(file); in.put("db1/binlog-000000.ibb", "") }, ".ibb"},
		"a compression that is not read": {func(in incident) { in.put(file, "\x04\x22\x4d\x18") }, "lz4"},
	} {
		in := copyOf(t, "mariadb-10.11")
		in.remove("db2")
		c.change(in)
		if result := in.judge(); result.Verdict != results.Inconclusive || !strings.Contains(fmt.Sprint(result.Gaps), c.gap) {
			t.Errorf("%s: want the gap %q:\n%s", name, c.gap, show(result))
		}
	}
}

func TestABinlogFromBeforeChecksums(t *testing.T) {
	const formatDescription, stop, eventTypes = 15, 3, 27
	body := make([]byte, 57+eventTypes)
	body[0], body[56] = 4, 19
	copy(body[2:], "5.5.62-log")
	body[57+formatDescription-1] = byte(len(body))

	file := []byte("\xfebin")
	add := func(kind byte, body []byte) {
		header := make([]byte, 19)
		header[4] = kind
		binary.LittleEndian.PutUint32(header[9:], uint32(19+len(body)))
		binary.LittleEndian.PutUint32(header[13:], uint32(len(file)+19+len(body)))
		file = slices.Concat(file, header, body)
	}
	add(formatDescription, body)
	add(stop, nil)

	dir := t.TempDir()
	write(t, filepath.Join(dir, "mysql-bin.000001"), file)
	write(t, filepath.Join(dir, "xa-recover.txt"), nil)
	if result := read(t, dir).Judge(); result.Verdict != results.Consistent || result.Server.Version != "5.5.62" {
		t.Error(show(result))
	}
}
