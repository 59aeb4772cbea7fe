package binlog

import (
	"cmp"
	"errors"
	"io"

	"github.com/xachaos/xachaos/xa"
)

// Visitor takes a binlog's groups and flaws in log order, and each file's outline after them.
type Visitor struct {
	// Group gets the origin of the group's last event too. The group is valid only during the call.
	Group func(*xa.Group, Origin)
	Flaw  func(xa.Flaw)
	File  func(Outline)
}

// Survey is Scan for any form, without rows. A text may hold several files: the
// first gets name, and the others follow on from it. An event of an unknown type
// costs its group, and is recorded in the outline.
func Survey(r io.Reader, form Form, name string, v Visitor) error {
	switch form {
	case Text:
		s := textScanner{Visitor: v, firstName: name}
		return s.scan(r)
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

// Span is a part of a binary file, from the start of a group up to the start of another or the file's end.
type Span struct{ From, To int64 }

// SurveySpans hands over the groups in some parts of a binary file, which must be in order.
// It is for a file in which Survey has found nothing wrong. If r has a method Skip(int64) error, the rest is not read.
func SurveySpans(r io.Reader, name string, spans []Span, group func(*xa.Group, Origin)) error {
	var damage error
	s := newScanner(r, name, Options{}, group, func(flaw xa.Flaw) { damage = errors.New(flaw.Problem) })
	defer s.payloads.close()
	if err := s.frames.open(); err != nil {
		return err
	}
	if _, err := s.step(); err != nil { // the format description
		return err
	}

	for _, span := range spans {
		s.frames.skipTo(span.From)
		for s.frames.offset < span.To {
			more, err := s.step()
			if err != nil {
				return err
			}
			if !more {
				break
			}
		}
	}
	return cmp.Or(s.frames.ioError(), damage)
}
