package binlog

import (
	"errors"
	"io"

	"github.com/xachaos/xachaos/xa"
)

// Visitor takes a binlog's groups and flaws in log order, and each file's outline after them.
type Visitor struct {
	Group func(xa.Group)
	Flaw  func(xa.Flaw)
	File  func(Outline)
}

// Survey is Scan for any form, without rows. A text may hold several files: the
// first gets name, and the others follow on from it. An event of an unknown type
// costs its group, and is recorded in the outline.
func Survey(r io.Reader, form Form, name string, v Visitor) error {
	switch form {
	case Text:
		return scanText(r, name, v)
	case Relay:
		return errors.New(name + " is a relay log")
	case Paged:
		return errPaged
	default:
		s := newScanner(r, name, Options{}, v.Group, v.Flaw)
		s.skipsUnknown = true
		outline, err := s.scan()
		if err != nil {
			return err
		}
		v.File(outline)
		return nil
	}
}
