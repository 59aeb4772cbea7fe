package audit

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

// binlogFile is a file that holds a binlog, or that by its name should.
type binlogFile struct {
	path     string
	name     string      // the one that the server gave it, if numbered
	numbered bool        // its name has a number, as in bin.000012
	series   binlog.Name // that name, in parts
	form     binlog.Form
	size     int64 // a guess, if it is zipped
	problem  error // why it cannot be read
}

var (
	compressionSuffix = regexp.MustCompile(`(?i)\.(gz|zstd?|xz|bz2)$`)
	pagedName         = regexp.MustCompile(`(?i)\.ibb(\.\w+)*$`)
)

// sniff looks at a file's name and first bytes.
func sniff(path string) binlogFile {
	file := binlogFile{path: path, name: compressionSuffix.ReplaceAllString(filepath.Base(path), ""), form: binlog.Other}
	file.series, file.numbered = binlog.ParseName(file.name)
	if file.numbered {
		file.name = file.series.String()
	}
	if pagedName.MatchString(filepath.Base(path)) {
		file.form = binlog.Paged
	}

	content, err := textfile.OpenUnzipped(path)
	if err != nil {
		file.problem = withoutPath(err)
		return file
	}
	defer content.Close()

	if info, err := os.Stat(path); err == nil {
		file.size = info.Size()
	}
	if content.Zipped {
		const zipRatio = 10 // a binlog shrinks to about a tenth
		file.size *= zipRatio
	}

	if file.form == binlog.Paged {
		return file // the text of such a file has no offsets to go by either
	}
	head, err := content.Peek(binlog.SniffSize)
	file.form = binlog.Sniff(head)
	if file.form == binlog.Text && strings.Contains(file.series.Base, "relay") {
		file.form = binlog.Relay
	}
	if file.form == binlog.Other {
		file.problem = whyNoBinlog(head, err)
	}
	return file
}

func whyNoBinlog(head []byte, readErr error) error {
	switch {
	case readErr != nil && !errors.Is(readErr, io.EOF):
		return withoutPath(readErr)
	case len(head) == 0:
		return errors.New("the file is empty")
	default:
		return errors.New("at offset 0 it is neither a binlog nor the text of one")
	}
}

// mayBeBinlog is true too for a damaged file that is numbered like a binlog. It is false for a relay log.
func (file binlogFile) mayBeBinlog() bool {
	if file.form == binlog.Other {
		return file.numbered
	}
	return file.form != binlog.Relay
}

// pickBinlogs picks a server's files from the candidates in its folder, in order.
// Of a file that is there in several forms, it takes the most exact.
func (f *folder) pickBinlogs(dir string, candidates []binlogFile) ([]binlogFile, error) {
	// MariaDB numbers the files in InnoDB's format anew. They follow any others, and cannot be read.
	isPaged := func(file binlogFile) bool { return file.form == binlog.Paged }
	firstPaged := slices.IndexFunc(candidates, isPaged)
	if firstPaged < 0 {
		return f.pickSeries(dir, candidates)
	}

	paged := candidates[firstPaged]
	paged.numbered = false
	files, err := f.pickSeries(dir, slices.DeleteFunc(candidates, isPaged))
	return append(files, paged), err
}

func (f *folder) pickSeries(dir string, candidates []binlogFile) ([]binlogFile, error) {
	var numbered, unnumbered []binlogFile
	bases := map[string]bool{} // of the numbered files that can be read, such as "mysql-bin."
	for _, file := range candidates {
		if !file.numbered {
			unnumbered = append(unnumbered, file)
			continue
		}
		numbered = append(numbered, file)
		if file.form != binlog.Other {
			bases[file.series.Base] = true
		}
	}

	switch {
	case len(bases) > 1:
		return nil, badinput.Errorf("%s holds binlogs of several names (%s): keep those of one server",
			dir, english.Some(slices.Sorted(maps.Keys(bases))))
	case len(bases) == 0 && len(unnumbered) > 1:
		return nil, badinput.Errorf("%s holds several binlogs whose order is unknown (%s, %s): "+
			"give each the number that the server gave it, as in bin.000012", dir, unnumbered[0].name, unnumbered[1].name)
	case len(bases) == 0 && len(unnumbered) == 1:
		return unnumbered, nil
	}
	for _, file := range unnumbered {
		f.ignore(file.path)
	}

	var files []binlogFile
	for _, file := range numbered {
		base := file.series.Base
		// Where none can be read, only a name that a server may have given counts.
		namedByServer := strings.HasSuffix(base, ".") && strings.Contains(base, "bin")
		if bases[base] || (len(bases) == 0 && namedByServer) {
			files = append(files, file)
		}
	}
	slices.SortStableFunc(files, func(a, b binlogFile) int {
		return cmp.Or(cmp.Compare(a.series.Number, b.series.Number), cmp.Compare(a.form, b.form))
	})
	return slices.CompactFunc(files, func(a, b binlogFile) bool { return a.series == b.series }), nil
}

// read is readUnzipped for a file that may be known to be unreadable.
func (file binlogFile) read(stop func() error, use func(io.Reader) error) error {
	if file.problem != nil {
		return file.problem
	}
	return readUnzipped(file.path, stop, use)
}

// readUnzipped calls use with a file's plain content. Reads from it fail once stop returns an error.
func readUnzipped(path string, stop func() error, use func(io.Reader) error) error {
	content, err := textfile.OpenUnzipped(path)
	if err != nil {
		return err
	}
	defer content.Close()
	return use(skippingReader{stoppableReader{Reader: content, stop: stop}, content})
}

// skippingReader lets package binlog seek in a file.
type skippingReader struct {
	stoppableReader
	content *textfile.Unzipped
}

func (r skippingReader) Skip(n int64) error { return r.content.Skip(n) }

type stoppableReader struct {
	io.Reader
	stop func() error
}

func (r stoppableReader) Read(p []byte) (int, error) {
	if err := r.stop(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}

// IsFile reports whether path leads to a regular file.
func IsFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// withoutPath is for messages that name the file themselves.
func withoutPath(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	return err
}
