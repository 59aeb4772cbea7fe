// Package report renders results for people and for CI systems: report.html,
// junit.xml and ticket.md. docs/tickets.md describes them.
package report

import (
	"bytes"
	"cmp"
	"errors"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The files that Publish writes beside rundir.ResultFile.
const (
	PageFile   = "report.html"
	JUnitFile  = "junit.xml"
	TicketFile = "ticket.md"
	// TicketsDir holds a ticket for each distinct bug. TicketFile is the one that is most worth filing.
	TicketsDir = "tickets"
	// AccountsDir holds porcupine's views of accounts that are not linearizable.
	AccountsDir = "accounts"
)

// Options says where a result's evidence is. The zero value means the directory that is written to.
type Options struct {
	// Evidence is the directory of the run or audit.
	Evidence string
	// Digests is the run directory to draw the charts from, where Evidence has only some of its rounds.
	Digests string
	// Kind is the ticket's subject. The default is the kind that is most worth filing.
	Kind xa.Kind
}

// Publish writes a result's files into dir, which holds its evidence if it has any.
func Publish(dir string, result *results.Result) error { return PublishWith(dir, result, Options{}) }

// PublishWith is Publish with options. Evidence that is missing or damaged only makes the report shorter,
// and a file that cannot be written does not keep the others from being written.
func PublishWith(dir string, result *results.Result, options Options) error {
	p := newPublication(dir, result, options)
	return errors.Join(p.writeResult(), p.writeJUnit(), p.writePage(), p.writeTickets())
}

// WriteTicket writes the tickets and the page again, which then name new reproducers and replays. kind is as in Options.
func WriteTicket(dir string, result *results.Result, kind xa.Kind) error {
	p := newPublication(dir, result, Options{Kind: kind})
	return errors.Join(p.writePage(), p.writeTickets())
}

// publication is a result on its way into a directory.
type publication struct {
	Options
	dir    string
	result *results.Result
	bugs   []*filing // nil until it is asked for
	home   *source   // the evidence of the result itself
	recent *source   // that of the suite's run that was last asked for
}

func newPublication(dir string, result *results.Result, options Options) *publication {
	options.Evidence = cmp.Or(options.Evidence, dir)
	options.Digests = cmp.Or(options.Digests, options.Evidence)
	return &publication{Options: options, dir: dir, result: result, home: openSource(options.Evidence)}
}

func (p *publication) writeResult() error {
	var document bytes.Buffer
	if err := p.result.WriteJSON(&document); err != nil {
		return err
	}
	return save(p.dir, rundir.ResultFile, document.Bytes())
}

func (p *publication) writeJUnit() error {
	document, err := junit(p.result)
	if err != nil {
		return err
	}
	return save(p.dir, JUnitFile, document)
}

func (p *publication) writePage() error {
	page, err := p.page()
	if err != nil {
		return err
	}
	return save(p.dir, PageFile, page)
}

// pathOf returns the directory with the evidence for a finding.
func (p *publication) pathOf(f *xa.Finding) string {
	if f.Run == "" {
		return p.home.path
	}
	return filepath.Join(p.dir, f.Run)
}

// sourceOf returns the evidence for a finding. Only one run of a suite is held at a time.
func (p *publication) sourceOf(f *xa.Finding) *source {
	if f.Run == "" {
		return p.home
	}
	if path := p.pathOf(f); p.recent == nil || p.recent.path != path {
		p.recent = openSource(path)
	}
	return p.recent
}

func save(dir, name string, content []byte) error {
	return rundir.WriteFile(filepath.Join(dir, name), content)
}
