package audit

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
)

// The names in an evidence folder.
const (
	recoverFile  = "xa-recover.txt"
	observedFile = "observed.json"
	logPrefix    = "xa.log"
)

// recoverName matches recoverFile as other tools name it, such as xa_recover.csv and xa-recover.txt.txt.gz.
var recoverName = regexp.MustCompile(`^xa[-_ ]?recover(\.(txt|text|[ct]sv|out|log|xml|html?|jsonl?|ndjson|gz|zstd?|xz|bz2))*$`)

// managerLog matches the names that Atomikos and Bitronix give their logs.
var managerLog = regexp.MustCompile(`^([^.]*tmlog[^.]*\.log|[^.].*\.tlog)(\.(gz|zstd?|xz|bz2))?$`)

const maxNodes = 1000

// folder is the listing of an evidence folder, which is laid out like this:
//
//	xa.log                      the coordinator's logs, if any
//	db1/xa-recover.txt          a primary's XA RECOVER
//	db1/binlog.000001           its binlog files: binary or text, compressed or not
//	db1/replica/xa-recover.txt  a replica, inside its primary's folder
type folder struct {
	root    string
	servers []*serverDir // each primary before its replicas
	logs    []string

	ignored  []string // relative to root
	archives []string // in root, which may hold a node's evidence
	// strayBinlogs is set if root holds binlogs beside the primaries' folders.
	strayBinlogs bool
}

// serverDir is one node's folder.
type serverDir struct {
	name    string
	primary *serverDir // nil on a primary
	path    string

	recoverPaths []string // the saved outputs of XA RECOVER
	files        []binlogFile
	subdirs      []string

	empty        bool
	unrecognised bool  // it has no evidence that can be read, but looks like a server's
	listErr      error // why it could not be listed
}

// hasEvidence is true too for a folder that cannot be listed, and so may have some.
func (d *serverDir) hasEvidence() bool {
	return len(d.recoverPaths) > 0 || len(d.files) > 0 || d.listErr != nil || IsFile(filepath.Join(d.path, observedFile))
}

func listFolder(root string) (*folder, error) {
	f := &folder{root: root}
	entries, err := os.ReadDir(root)
	if err != nil {
		return nil, badinput.Errorf("read the evidence folder: %w", err)
	}
	for _, entry := range entries {
		if isLog(entry) {
			f.logs = append(f.logs, filepath.Join(root, entry.Name()))
		}
	}

	top, err := f.listServer(root)
	if err != nil {
		return nil, err
	}
	err = f.addShards(top)
	if len(f.servers) > maxNodes {
		return nil, badinput.Errorf("%s has more than the limit of %d nodes", root, maxNodes)
	}
	if err != nil {
		return nil, err
	}
	f.makeNamesUnique()
	return f, nil
}

func isLog(entry fs.DirEntry) bool {
	name := strings.ToLower(entry.Name())
	return strings.HasPrefix(name, logPrefix) || managerLog.MatchString(name)
}

// listServer lists a folder as if it were a server's.
// If the binlogs in it are in disorder, it returns the rest of the listing with the error.
func (f *folder) listServer(path string) (*serverDir, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	entries, listErr := os.ReadDir(path)
	d := &serverDir{
		name:    strings.ToValidUTF8(filepath.Base(absolute), "?"),
		path:    path,
		empty:   len(entries) == 0,
		listErr: listErr,
	}

	var candidates []binlogFile
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		if isHidden(name) {
			continue
		}

		// What cannot be looked at, such as a dangling link, goes by its name, so that it is reported as unreadable.
		full := filepath.Join(path, entry.Name())
		info, statErr := os.Stat(full)
		if statErr == nil && info.IsDir() {
			d.subdirs = append(d.subdirs, full)
			continue
		}
		if statErr == nil && !info.Mode().IsRegular() {
			continue
		}
		if recoverName.MatchString(name) {
			d.recoverPaths = append(d.recoverPaths, full)
			continue
		}

		file := sniff(full)
		switch {
		case file.mayBeBinlog():
			candidates = append(candidates, file)
		case statErr != nil && serverName.MatchString(name):
			d.subdirs = append(d.subdirs, full)
		}
	}

	d.recoverPaths = f.pickRecover(d.recoverPaths)
	d.files, err = f.pickBinlogs(path, candidates)
	return d, err
}

// pickRecover takes the file with the documented name alone, if it is among several.
func (f *folder) pickRecover(paths []string) []string {
	for i, path := range paths {
		if strings.EqualFold(strings.ReplaceAll(filepath.Base(path), "_", "-"), recoverFile) {
			f.ignore(slices.Concat(paths[:i], paths[i+1:])...)
			return []string{path}
		}
	}
	return paths
}

func isHidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.EqualFold(name, "__MACOSX")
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

// makeNamesUnique renames replicas that share a name after their primaries, as in db1/replica and db2/replica.
func (f *folder) makeNamesUnique() {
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

// binlogBytes guesses the size of all binlogs.
func (f *folder) binlogBytes() int64 {
	var total int64
	for _, d := range f.servers {
		for _, file := range d.files {
			total += file.size
		}
	}
	return total
}
