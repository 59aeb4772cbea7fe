package scenario

import (
	"slices"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

// Read returns the complete scenario in a file that xachaos has stored. Unlike Load, it never takes the path for a built-in's name.
func Read(path string) (*Scenario, error) {
	const maxSize = 1 << 20
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, text)
	if err != nil {
		return nil, err
	}
	if err := s.Complete(); err != nil {
		return nil, err
	}
	return s, nil
}

// OnlyCase returns a copy of a script that has the steps and the schema of one case as its own.
func (s *Scenario) OnlyCase(name string) (one *Scenario, found bool) {
	for _, c := range s.Plays() {
		if c.Name != name {
			continue
		}
		copied := *s
		copied.Cases = nil
		copied.Sweep = nil
		copied.Steps = c.Steps
		copied.Schema = slices.Concat(s.Schema, c.Schema)
		return &copied, true
	}
	return nil, false
}
