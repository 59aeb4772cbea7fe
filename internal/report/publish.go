// Package report renders results for people and for CI systems.
package report

import (
	"bytes"
	"errors"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/results"
)

// Publish writes a result's files into dir, which holds its evidence if it has any.
func Publish(dir string, result *results.Result) error {
	var document bytes.Buffer
	return errors.Join(result.WriteJSON(&document), rundir.WriteFile(filepath.Join(dir, rundir.ResultFile), document.Bytes()))
}
