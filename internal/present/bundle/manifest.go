// Package bundle packs a run or an audit into one archive for a bug ticket, and
// unpacks such an archive without trusting it. docs/tickets.md describes the format.
package bundle

import (
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of the archive. Later versions only add files and fields.
const Format = 1

// ManifestFile lists all other files of the archive's one folder.
const ManifestFile = "bundle.json"

// Manifest says what an archive holds.
type Manifest struct {
	Format int    `json:"format"`
	Tool   string `json:"tool"`
	// Of is "run" or "audit".
	Of string `json:"of"`
	// Findings counts what a check of the archive gave when it was made, by kind.
	Findings map[xa.Kind]int `json:"findings"`
	Files    []File          `json:"files"`
}

// File is a file of an archive. Its path is relative to the archive's folder, with slashes.
type File struct {
	Path   string `json:"path"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}
