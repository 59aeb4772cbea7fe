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

var (
	serverName = regexp.MustCompile(`(?i)^((db|node|shard|mysql|mariadb|server)[-_]?\d+|(\w+-)?(primary|replica|master|slave)[-_]?\d*)(-\w+)?$`)
	// serverFile is an archive, or what is found beside a server's binlogs.
	serverFile = regexp.MustCompile(`(?i)\.(tar|t[gbx]z2?|gz|bz2|xz|zst|lz4|zip|7z|rar|xbstream|cnf|err|index|\d{6})$|^ibdata\d|^xa[-_]?recover.*\.(txt|out|log)$`)
	archive    = regexp.MustCompile(`(?i)\.(tar(\.\w+)?|t[gbx]z2?|zip|7z|rar|xbstream)$`)
	digits     = regexp.MustCompile(`\d+`)
)

// searchDepth is how many levels of a folder are searched for a server's files.
const searchDepth = 3

func isLog(entry fs.DirEntry) bool {
	return strings.HasPrefix(strings.ToLower(entry.Name()), logPrefix)
}

// arrange decides whether the top folder holds primaries or is one server's own, and adds the shards.
func (f *folder) arrange(top *serverDir) error {
	if top.recover != "" || (len(top.files) > 0 && !slices.ContainsFunc(top.subdirs, holdsNodes)) {
		return f.addShard(top, nil)
	}
	primaries := make([]*serverDir, len(top.subdirs))
	for i, path := range top.subdirs {
		var err error
		if primaries[i], err = f.listServer(path); err != nil {
			return err
		}
	}
	for _, primary := range primaries {
		if err := f.addShard(primary, primaries); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(f.servers, (*serverDir).hasEvidence) {
		f.strayBinlogs = len(top.files) > 0
		f.noteArchives(primaries)
		return nil
	}
	if f.servers, f.ignored = nil, nil; !top.hasEvidence() {
		return badinput.Errorf("%s holds no evidence: want a folder for each primary, with its binlog files and %s", f.root, recoverFile)
	}
	return f.addShard(top, nil)
}

// noteArchives looks at the archives beside the primaries' folders. One that is named like a further node may be its evidence.
func (f *folder) noteArchives(primaries []*serverDir) {
	entries, _ := os.ReadDir(f.root) // it has been listed
	for _, entry := range entries {
		name := archive.ReplaceAllString(entry.Name(), "")
		if entry.IsDir() || isLog(entry) || name == entry.Name() || strings.HasPrefix(name, ".") {
			continue
		}
		unpacked := slices.ContainsFunc(f.servers, func(d *serverDir) bool { return belongsTo(name, d.name) })
		if !unpacked && namedLikeServer(name, primaries) {
			f.packed = append(f.packed, entry.Name())
		} else {
			f.ignore(filepath.Join(f.root, entry.Name()))
		}
	}
}

// belongsTo reports whether an archive is named after a node, as db1 and db1-binlogs are after db1, and db1-replica is not.
func belongsTo(archive, node string) bool {
	rest, ok := strings.CutPrefix(strings.ToLower(archive)+"-", strings.ToLower(node)+"-")
	return ok && !serverName.MatchString(strings.TrimSuffix(rest, "-"))
}

// holdsNodes reports whether a subfolder of path has evidence.
func holdsNodes(path string) bool {
	scratch := new(folder)
	d, _ := scratch.listServer(path) // binlogs in disorder do not hide the subfolders
	return d != nil && slices.ContainsFunc(d.subdirs, func(subdir string) bool {
		sub, err := scratch.listServer(subdir)
		return err != nil || (sub.problem == nil && sub.hasEvidence())
	})
}

// checkDepth refuses a layout in which a supposed replica is more likely a primary.
func (f *folder) checkDepth(replica *serverDir) error {
	const layout = "the layout is DIR/<primary>/<replica>"
	primary := replica.primary
	entries, _ := os.ReadDir(primary.path) // it has been listed
	nested, wrapper := holdsNodes(replica.path), !primary.hasEvidence()
	switch {
	case wrapper && (nested || (replica.hasEvidence() && slices.ContainsFunc(entries, isLog))):
		return badinput.Errorf("%s is one level too deep: %s, so give %s", replica.path, layout, primary.path)
	case !nested:
		return nil
	case primary.recover != "" && (primary.path == f.root || len(primary.files) == 0):
		return badinput.Errorf("%s would be a replica, but a subfolder of it has evidence: %s, so move %s into its server's folder and give %s",
			replica.path, layout, primary.recover, primary.path)
	default:
		return badinput.Errorf("%s would be a replica, but a subfolder of it has evidence: %s, so put each replica directly in its primary's folder and give %s",
			replica.path, layout, f.root)
	}
}

// mayBeServer reports whether a folder without evidence looks like a primary's, by its name or its content.
func mayBeServer(d *serverDir, siblings []*serverDir) bool {
	return namedLikeServer(d.name, siblings) || holdsServerFiles(d.path, searchDepth)
}

func namedLikeServer(name string, siblings []*serverDir) bool {
	stem := digits.ReplaceAllString(name, "0")
	alike := func(other *serverDir) bool {
		return other.hasEvidence() && digits.ReplaceAllString(other.name, "0") == stem
	}
	return serverName.MatchString(name) || slices.ContainsFunc(siblings, alike)
}

func holdsServerFiles(path string, depth int) bool {
	entries, _ := os.ReadDir(path) // what cannot be listed shows nothing
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		if entry.IsDir() {
			return depth > 1 && holdsServerFiles(filepath.Join(path, entry.Name()), depth-1)
		}
		return serverFile.MatchString(entry.Name())
	})
}
