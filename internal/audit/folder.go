package audit

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

// The names in an evidence folder.
const (
	recoverFile  = "xa-recover.txt"
	observedFile = "observed.json"
	logPrefix    = "xa.log"
)

const mostNodes = 1000

// folder is the listing of an evidence folder.
type folder struct {
	root    string
	servers []*serverDir // each primary before its replicas
	logs    []string
	ignored []string // relative to root
	packed  []string // archives in root that may hold a node's evidence
	// strayBinlogs is set if root holds binlogs beside the primaries' folders.
	strayBinlogs bool
}

// serverDir is one node's folder.
type serverDir struct {
	name    string
	primary *serverDir // nil on a primary
	path    string
	recover string // "" if missing
	files   []binlogFile
	subdirs []string
	empty   bool
	unread  bool  // it has no evidence, but may be a server's
	problem error // why it could not be listed
}

func (d *serverDir) hasEvidence() bool {
	return d.recover != "" || len(d.files) > 0 || d.problem != nil || IsFile(filepath.Join(d.path, observedFile))
}

// IsFile reports whether path leads to a regular file.
func IsFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// binlogFile is a file that holds a binlog, or that by its name should.
type binlogFile struct {
	path     string
	name     string // the server's, if numbered
	numbered bool
	series   binlog.Name
	form     binlog.Form
	size     int64 // a guess, if it is zipped
	problem  error // why it cannot be read
}

func listFolder(root string) (*folder, error) {
	f := &folder{root: root}
	entries, err := os.ReadDir(root)
	if err != nil {
		return nil, badinput.Errorf("read the evidence folder: %w", err)
	}
	for _, entry := range entries {
		if path := filepath.Join(root, entry.Name()); isLog(entry) {
			f.logs = append(f.logs, path)
		}
	}
	top, err := f.listServer(root)
	if err == nil {
		err = f.arrange(top)
	}
	if len(f.servers) > mostNodes {
		return nil, badinput.Errorf("%s has more than the limit of %d nodes", root, mostNodes)
	}
	f.nameServers()
	return f, err
}

// addShard takes a folder that is empty or unread for a node whose evidence is missing, and one with other content for no node.
func (f *folder) addShard(primary *serverDir, siblings []*serverDir) error {
	var replicas []*serverDir
	var others []string
	for _, path := range primary.subdirs {
		replica, err := f.listServer(path)
		if err != nil {
			return err
		}
		replica.unread = !replica.hasEvidence() && serverName.MatchString(replica.name) && holdsServerFiles(path, searchDepth)
		if replica.primary = primary; replica.hasEvidence() || replica.empty || replica.unread {
			if err := f.checkDepth(replica); err != nil {
				return err
			}
			replicas, others = append(replicas, replica), append(others, replica.subdirs...)
		} else {
			others = append(others, path)
		}
	}
	if !primary.hasEvidence() && !primary.empty && !slices.ContainsFunc(replicas, (*serverDir).hasEvidence) {
		if primary.unread = mayBeServer(primary, siblings); !primary.unread {
			f.ignore(primary.path)
			return nil
		}
	}
	f.ignore(others...)
	f.servers = append(append(f.servers, primary), replicas...)
	return nil
}

func (f *folder) ignore(paths ...string) {
	for _, path := range paths {
		f.ignored = append(f.ignored, f.relative(path))
	}
}

func (f *folder) relative(path string) string {
	if relative, err := filepath.Rel(f.root, path); err == nil {
		return relative
	}
	return path
}

// nameServers puts its primary's name before that of a replica which is not the only one so called.
func (f *folder) nameServers() {
	count := map[string]int{}
	for _, d := range f.servers {
		count[d.name]++
	}
	for _, d := range f.servers {
		if d.primary != nil && count[d.name] > 1 {
			d.name = d.primary.name + "/" + d.name
		}
	}
}

func (f *folder) listServer(path string) (*serverDir, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &serverDir{name: strings.ToValidUTF8(filepath.Base(absolute), "?"), path: path}
	entries, err := os.ReadDir(path)
	d.empty, d.problem = len(entries) == 0, err
	var found []binlogFile
	for _, entry := range entries {
		name, full := strings.ToLower(entry.Name()), filepath.Join(path, entry.Name())
		info, err := os.Stat(full)
		switch {
		case strings.HasPrefix(name, "."), name == "__macosx":
		case strings.ReplaceAll(name, "_", "-") == recoverFile && (err != nil || info.Mode().IsRegular()):
			d.recover = full
		case err == nil && info.IsDir():
			d.subdirs = append(d.subdirs, full)
		case err != nil || info.Mode().IsRegular():
			if file := sniff(full); file.form != binlog.Relay && (file.form != binlog.Other || file.numbered) {
				found = append(found, file)
			} else if err != nil && serverName.MatchString(name) { // a dangling link to a node's folder
				d.subdirs = append(d.subdirs, full)
			}
		}
	}
	d.files, err = f.series(path, found)
	return d, err
}

func sniff(path string) binlogFile {
	// A binlog shrinks to about a tenth.
	const zipRatio = 10
	file := binlogFile{path: path, name: strings.TrimSuffix(filepath.Base(path), ".gz"), form: binlog.Other}
	if file.series, file.numbered = binlog.ParseName(file.name); file.numbered {
		file.name = file.series.String()
	}
	content, err := textfile.OpenUnzipped(path)
	if err != nil {
		file.problem = withoutPath(err)
		return file
	}
	defer content.Close()
	if info, err := os.Stat(path); err == nil {
		if file.size = info.Size(); content.Zipped {
			file.size *= zipRatio
		}
	}
	head, err := content.Peek(binlog.SniffSize)
	switch file.form = binlog.Sniff(head); {
	case file.form == binlog.Text && strings.Contains(file.series.Base, "relay"):
		file.form = binlog.Relay
	case file.form != binlog.Other:
	case err != nil && !errors.Is(err, io.EOF):
		file.problem = withoutPath(err)
	case len(head) == 0:
		file.problem = errors.New("the file is empty")
	default:
		file.problem = errors.New("at offset 0 it is neither a binlog nor the text of one")
	}
	return file
}

func withoutPath(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	return err
}

// series picks a server's files, in order, and of each the most exact form.
func (f *folder) series(dir string, found []binlogFile) ([]binlogFile, error) {
	bases := map[string]bool{}
	var unnumbered []binlogFile
	for _, file := range found {
		if !file.numbered {
			unnumbered = append(unnumbered, file)
		} else if file.form != binlog.Other {
			bases[file.series.Base] = true
		}
	}
	switch {
	case len(bases) > 1:
		return nil, badinput.Errorf("%s holds binlogs of several names (%s): keep those of one server", dir, english.Some(slices.Sorted(maps.Keys(bases))))
	case len(bases) == 0 && len(unnumbered) > 1:
		return nil, badinput.Errorf("%s holds several binlogs whose order is unknown (%s, %s): give each the number that the server gave it, as in bin.000012",
			dir, unnumbered[0].name, unnumbered[1].name)
	case len(bases) == 0 && len(unnumbered) == 1:
		return unnumbered, nil
	}
	for _, file := range unnumbered {
		f.ignore(file.path)
	}
	// Where none can be read, only a name that a server may have given counts.
	found = slices.DeleteFunc(found, func(file binlogFile) bool {
		likely := len(bases) == 0 && strings.HasSuffix(file.series.Base, ".") && strings.Contains(file.series.Base, "bin")
		return !file.numbered || (!bases[file.series.Base] && !likely)
	})
	slices.SortStableFunc(found, func(a, b binlogFile) int { return cmp.Or(a.series.Number-b.series.Number, int(a.form-b.form)) })
	return slices.CompactFunc(found, func(a, b binlogFile) bool { return a.series == b.series }), nil
}
