package textfile_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

func TestEncodings(t *testing.T) {
	for _, test := range []struct{ name, saved, want string }{
		{"empty", "", ""},
		{"one byte", "a", "a"},
		{"UTF-8", "aé\r\n", "aé\r\n"},
		{"UTF-8 with a mark", "\xef\xbb\xbfaé", "aé"},
		{"UTF-16LE with a mark", "\xff\xfea\x00\xe9\x00", "aé"},
		{"UTF-16BE with a mark", "\xfe\xff\x00a\x00\xe9", "aé"},
		{"UTF-16LE without a mark", "a\x00\xe9\x00", "aé"},
		{"UTF-16BE without a mark", "\x00a\x00\xe9", "aé"},
		{"only a mark", "\xff\xfe", ""},
		{"binary", "\xfebin\x00\xff", "\xfebin\x00\xff"},
		{"zeros", "\x00\x00\x00\x00", "\x00\x00\x00\x00"},
	} {
		t.Run(test.name, func(t *testing.T) {
			got, err := io.ReadAll(textfile.NewReader(iotest.OneByteReader(strings.NewReader(test.saved))))
			must(t, err)
			if string(got) != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestReadHasALimit(t *testing.T) {
	const limit = 1 << 20
	text, err := textfile.Read(save(t, strings.Repeat("a", limit)), limit)
	if err != nil || len(text) != limit {
		t.Errorf("at the limit: %d bytes, %v", len(text), err)
	}

	_, err = textfile.Read(save(t, strings.Repeat("a", limit+1)), limit)
	if err == nil || !strings.Contains(err.Error(), "larger than the limit of 1 MiB") {
		t.Errorf("over the limit: %v", err)
	}

	_, err = textfile.Read(filepath.Join(t.TempDir(), "missing"), limit)
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
}

func TestUnixLines(t *testing.T) {
	if got := textfile.UnixLines([]byte("a\r\nb\rc\n\r\n")); string(got) != "a\nb\nc\n\n" {
		t.Errorf("got %q", got)
	}
}

func allLines(reader *textfile.LineReader) (lines []string) {
	for {
		line, ok := reader.Next()
		if !ok {
			return lines
		}
		lines = append(lines, string(line))
	}
}

func TestLineEnds(t *testing.T) {
	for _, test := range []struct {
		name, text string
		want       []string
		unended    bool
	}{
		{"empty", "", nil, false},
		{"LF", "a\n\nb\n", []string{"a", "", "b"}, false},
		{"CRLF", "a\r\n\r\nb\r\n", []string{"a", "", "b"}, false},
		{"CR", "a\r\rb\r", []string{"a", "", "b"}, false},
		{"CR within a line", "a\rb\n", []string{"a\rb"}, false},
		{"UTF-16", "\xff\xfea\x00\r\x00\n\x00", []string{"a"}, false},
		{"no last line end", "a\nb", []string{"a", "b"}, true},
	} {
		t.Run(test.name, func(t *testing.T) {
			reader := textfile.NewLineReader(strings.NewReader(test.text))
			got := allLines(reader)
			must(t, reader.Err())
			if !slices.Equal(got, test.want) || reader.Number != len(test.want) || reader.Unended != test.unended {
				t.Errorf("got %q, counted as %d, with Unended %t", got, reader.Number, reader.Unended)
			}
		})
	}
}

func TestLongLineIsClipped(t *testing.T) {
	start := strings.Repeat("a", textfile.LongestLine)
	reader := textfile.NewLineReader(strings.NewReader(start + strings.Repeat("b", 3*textfile.LongestLine) + "\nnext\n"))

	line, _ := reader.Next()
	if string(line) != start || !reader.Clipped {
		t.Errorf("the long line has %d bytes, and Clipped is %t", len(line), reader.Clipped)
	}
	line, _ = reader.Next()
	if string(line) != "next" || reader.Clipped || reader.Number != 2 {
		t.Errorf("line %d is %.20q, and Clipped is %t", reader.Number, line, reader.Clipped)
	}
}

func TestFailedReadGivesNoPartOfALine(t *testing.T) {
	failure := errors.New("bad disk")
	for _, wholeLines := range []int{1, textfile.LongestLine} {
		text := strings.NewReader(strings.Repeat("whole\n", wholeLines) + "part")
		reader := textfile.NewLineReader(io.MultiReader(text, iotest.ErrReader(failure)))
		if slices.Contains(allLines(reader), "part") || !errors.Is(reader.Err(), failure) {
			t.Errorf("after %d lines: part of a line was returned, or the error is %v", wholeLines, reader.Err())
		}
	}
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var buffer bytes.Buffer
	writer := gzip.NewWriter(&buffer)
	_, err := io.WriteString(writer, text)
	must(t, err)
	must(t, writer.Close())
	return buffer.String()
}

func TestOpenUnzipped(t *testing.T) {
	zipped := gzipped(t, "text")
	for _, test := range []struct {
		name, saved, want string
		zipped            bool
	}{
		{"empty", "", "", false},
		{"plain", "text", "text", false},
		{"gzipped", zipped, "text", true},
		{"two streams", zipped + zipped, "texttext", true},
		{"bzip2", "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\xcb\x28\xd3\x2d\x00\x00\x00\x81\x80\x02\x00\x04\x40\x20\x00\x21\x98\x19\x83\x2c\x2e\xe4\x8a\x70\xa1\x21\x96\x51\xa6\x5a", "text", true},
	} {
		t.Run(test.name, func(t *testing.T) {
			file, err := textfile.OpenUnzipped(save(t, test.saved))
			must(t, err)
			defer file.Close()
			got, err := io.ReadAll(file)
			must(t, err)
			if string(got) != test.want || file.Zipped != test.zipped {
				t.Errorf("got %q, with Zipped %t", got, file.Zipped)
			}
		})
	}
}

func TestTruncatedGzipIsAnError(t *testing.T) {
	zipped := gzipped(t, "some text")
	for size := 2; size < len(zipped); size++ {
		file, err := textfile.OpenUnzipped(save(t, zipped[:size]))
		if err == nil {
			_, err = io.ReadAll(file)
			file.Close()
		}
		if err == nil || err.Error() != "the gzip stream is cut short" {
			t.Errorf("cut to %d of %d bytes: %v", size, len(zipped), err)
		}
	}
}
