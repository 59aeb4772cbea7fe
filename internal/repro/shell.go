package repro

import (
	"errors"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// Shell writes a script of one case as a shell script. The error says what a shell cannot express.
func Shell(s *scenario.Scenario, kind xa.Kind) (string, error) {
	if _, err := newRecipe(s, kind); err != nil {
		return "", err
	}
	return "", errors.New("this scenario has no shell form")
}
