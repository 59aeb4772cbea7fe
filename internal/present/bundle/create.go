package bundle

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Options says what to pack.
type Options struct {
	// Dir is the directory of a run or an audit.
	Dir string
	// Out is the archive to create.
	Out string
	// Kind, if set, is the ticket's subject. Of a run, only the rounds that have it are packed.
	Kind xa.Kind
	// Hide is taken out of all text, as are passwords. Unless it is zero, an audit's nodes are renamed too.
	Hide redact.Identity
	// Rows adds an audit's binlogs and replay scripts.
	Rows bool
}

// Receipt says what was packed.
type Receipt struct {
	Size int64
	// Result has the findings that a check of the archive gives.
	Result *results.Result
	// Notes is what the user should know before passing the archive on.
	Notes []string
}

// Create writes a new archive. It changes nothing in Dir, and leaves no file behind after an error.
func Create(ctx context.Context, options Options) (*Receipt, error) {
	out, err := os.OpenFile(options.Out, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return nil, badinput.Errorf("%s exists, and xachaos will not overwrite it: give --out a new name", options.Out)
	}
	if err != nil {
		return nil, badinput.Errorf("cannot create the archive: %w", err)
	}

	receipt, err := writeArchive(ctx, out, options)
	if errors.Is(err, errOverLimit) {
		err = badinput.Errorf("the bundle would be %w: pack less, with --kind or without --rows", err)
	}
	closeErr := out.Close()
	if err != nil || closeErr != nil {
		removeErr := os.Remove(options.Out)
		return nil, errors.Join(err, closeErr, removeErr)
	}
	return receipt, nil
}

// writeArchive copies the evidence into a temporary directory, adds the reports, and packs that directory.
func writeArchive(ctx context.Context, out *os.File, options Options) (receipt *Receipt, err error) {
	dir, err := os.MkdirTemp("", "xachaos-bundle-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	s := &stage{
		Options:  options,
		ctx:      ctx,
		path:     dir,
		redactor: redact.New(options.Hide),
	}
	manifest := Manifest{Format: Format, Tool: "xachaos " + buildinfo.Version()}
	var result *results.Result
	if audit.IsDir(options.Dir) {
		manifest.Of = "audit"
		result, err = s.fillFromAudit()
	} else {
		manifest.Of = "run"
		result, err = s.fillFromRun()
	}
	if err != nil {
		return nil, err
	}
	manifest.Findings = CountKinds(result)

	// The reports are made anew from the redacted copy, and so hold nothing that it does not.
	if err := report.PublishWith(dir, result, report.Options{Digests: options.Dir, Kind: options.Kind}); err != nil {
		return nil, err
	}

	folder := "xachaos-" + time.Now().UTC().Format("20060102-150405")
	if err := pack(ctx, out, dir, folder, manifest); err != nil {
		return nil, err
	}
	info, err := out.Stat()
	if err != nil {
		return nil, err
	}
	return &Receipt{Size: info.Size(), Result: result, Notes: s.notes}, nil
}

// CountKinds counts a result's findings as a manifest does.
func CountKinds(result *results.Result) map[xa.Kind]int {
	counts := map[xa.Kind]int{}
	for i := range result.Findings {
		counts[result.Findings[i].Kind]++
	}
	return counts
}

// checkKind refuses a kind that the evidence does not show.
func (s *stage) checkKind(result *results.Result) error {
	kinds := result.Kinds()
	switch {
	case s.Kind == "" || slices.Contains(kinds, s.Kind):
		return nil
	case len(kinds) == 0:
		return badinput.Errorf("%s has no finding: leave out --kind", s.Dir)
	default:
		return badinput.Errorf("%s has no %s; it has %s", s.Dir, s.Kind, strings.Join(english.Names(kinds), ", "))
	}
}
