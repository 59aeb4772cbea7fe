package audit

// This file decides which subfolders of an evidence folder are primaries, which are
// replicas, and which are neither. It errs towards taking a folder for a server whose
// evidence is missing: to overlook a server could turn its commit into advice to roll back.

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
)

var (
	// serverName is what people call a server's folder, such as db2, shard-01 or eu-replica2.
	serverName = regexp.MustCompile(`(?i)^((db|node|shard|mysql|mariadb|server)[-_]?\d+|(\w+-)?(primary|replica|master|slave)[-_]?\d*)(-\w+)?$`)
	// serverFile is an archive, or what is found beside a server's binlogs.
	serverFile = regexp.MustCompile(`(?i)\.(tar|t[gbx]z2?|gz|bz2|xz|zst|lz4|zip|7z|rar|xbstream|ibb|cnf|err|index|\d{6})$` +
		`|^ibdata\d|^xa[-_]?recover.*\.(txt|out|log)$`)
	archiveSuffix = regexp.MustCompile(`(?i)\.(tar(\.\w+)?|t[gbx]z2?|tzst|zip|7z|rar|xbstream)$`)
	digits        = regexp.MustCompile(`\d+`)
)

// searchDepth is how many levels of a folder are searched for a server's files.
const searchDepth = 3

// addShards decides whether the top folder holds primaries or is one server's own, and adds the shards.
func (f *folder) addShards(top *serverDir) error {
	if len(top.recoverPaths) > 0 {
		return f.addShard(top, nil)
	}
	// Binlogs at the top are one server's too, unless there are two levels of servers below them.
	if len(top.files) > 0 && !slices.ContainsFunc(top.subdirs, holdsNodes) {
		return f.addShard(top, nil)
	}

	var primaries []*serverDir
	for _, path := range top.subdirs {
		primary, err := f.listServer(path)
		if err != nil {
			return err
		}
		primaries = append(primaries, primary)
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

	// No subfolder has evidence, so the top folder can only be one server's own.
	f.servers = nil
	f.ignored = nil
	if !top.hasEvidence() {
		return badinput.Errorf("%s holds no evidence: want a folder for each primary, with its binlog files and %s", f.root, recoverFile)
	}
	return f.addShard(top, nil)
}

// addShard adds a primary and the replicas in its folder. A folder without evidence counts
// as a node whose evidence is missing if it is empty or looks like a server's, and is ignored otherwise.
func (f *folder) addShard(primary *serverDir, siblings []*serverDir) error {
	var replicas []*serverDir
	var others []string
	for _, path := range primary.subdirs {
		replica, err := f.listServer(path)
		if err != nil {
			return err
		}
		replica.primary = primary
		if !replica.hasEvidence() && !replica.empty {
			replica.unrecognised = serverName.MatchString(replica.name) && holdsServerFiles(path, searchDepth)
			if !replica.unrecognised {
				others = append(others, path)
				continue
			}
		}
		if err := f.checkDepth(replica); err != nil {
			return err
		}
		replicas = append(replicas, replica)
		others = append(others, replica.subdirs...)
	}

	shardHasEvidence := primary.hasEvidence() || slices.ContainsFunc(replicas, (*serverDir).hasEvidence)
	if !shardHasEvidence && !primary.empty {
		primary.unrecognised = namedLikeServer(primary.name, siblings) || holdsServerFiles(primary.path, searchDepth)
		if !primary.unrecognised {
			f.ignore(primary.path)
			return nil
		}
	}

	f.ignore(others...)
	f.servers = append(f.servers, primary)
	f.servers = append(f.servers, replicas...)
	return nil
}

// checkDepth refuses a layout in which a supposed replica is more likely a primary.
func (f *folder) checkDepth(replica *serverDir) error {
	const layout = "the layout is DIR/<primary>/<replica>"
	primary := replica.primary
	hasOwnReplicas := holdsNodes(replica.path)

	// A supposed primary with no evidence of its own may be the real evidence folder, inside a wrapper.
	if !primary.hasEvidence() {
		entries, _ := os.ReadDir(primary.path) // it has been listed
		liesBesideLogs := replica.hasEvidence() && slices.ContainsFunc(entries, isLog)
		if hasOwnReplicas || liesBesideLogs {
			return badinput.Errorf("%s is one level too deep: %s, so give %s", replica.path, layout, primary.path)
		}
	}
	if !hasOwnReplicas {
		return nil
	}

	const problem = "%s would be a replica, but a subfolder of it has evidence: " + layout
	recoverMisplaced := len(primary.recoverPaths) > 0 && (primary.path == f.root || len(primary.files) == 0)
	if recoverMisplaced {
		return badinput.Errorf(problem+", so move %s into its server's folder and give %s", replica.path, primary.recoverPaths[0], primary.path)
	}
	return badinput.Errorf(problem+", so put each replica directly in its primary's folder and give %s", replica.path, f.root)
}

// noteArchives looks at the archives beside the primaries' folders. One that is named like a further node may be its evidence.
func (f *folder) noteArchives(primaries []*serverDir) {
	entries, _ := os.ReadDir(f.root) // it has been listed
	for _, entry := range entries {
		stem := archiveSuffix.ReplaceAllString(entry.Name(), "")
		isArchive := !entry.IsDir() && stem != entry.Name()
		if !isArchive || isLog(entry) || strings.HasPrefix(stem, ".") {
			continue
		}

		unpacked := slices.ContainsFunc(f.servers, func(d *serverDir) bool { return namedAfter(stem, d.name) })
		if !unpacked && namedLikeServer(stem, primaries) {
			f.archives = append(f.archives, entry.Name())
		} else {
			f.ignore(filepath.Join(f.root, entry.Name()))
		}
	}
}

// namedAfter reports whether an archive is named after a node, as db1 and db1-binlogs are after db1, and db1-replica is not.
func namedAfter(archive, node string) bool {
	archive = strings.ToLower(archive)
	node = strings.ToLower(node)
	if archive == node {
		return true
	}
	rest, hasPrefix := strings.CutPrefix(archive, node+"-")
	return hasPrefix && !serverName.MatchString(rest)
}

// namedLikeServer reports whether a name is a usual one for a server, or differs from that of a real one only in its numbers.
func namedLikeServer(name string, siblings []*serverDir) bool {
	if serverName.MatchString(name) {
		return true
	}
	pattern := digits.ReplaceAllString(name, "0")
	return slices.ContainsFunc(siblings, func(sibling *serverDir) bool {
		return sibling.hasEvidence() && digits.ReplaceAllString(sibling.name, "0") == pattern
	})
}

// holdsNodes reports whether a subfolder of path has evidence.
func holdsNodes(path string) bool {
	scratch := new(folder)
	d, _ := scratch.listServer(path) // binlogs in disorder do not hide the subfolders
	if d == nil {
		return false
	}
	for _, subdir := range d.subdirs {
		sub, err := scratch.listServer(subdir)
		if err != nil {
			return true // it has binlogs, if in disorder
		}
		if sub.listErr == nil && sub.hasEvidence() {
			return true
		}
	}
	return false
}

// holdsServerFiles reports whether a folder has a serverFile within some levels.
func holdsServerFiles(path string, depth int) bool {
	if depth == 0 {
		return false
	}
	entries, _ := os.ReadDir(path) // what cannot be listed shows nothing
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		if entry.IsDir() {
			return holdsServerFiles(filepath.Join(path, entry.Name()), depth-1)
		}
		return serverFile.MatchString(entry.Name())
	})
}
