// Package textfile reads text however a person's tools saved it. NewReader and
// Read deal with the encoding, LineReader and UnixLines with line ends, and
// OpenUnzipped with compression.
package textfile

import (
	"fmt"
	"io"
	"os"
)

// Read returns a file's text through NewReader, with line ends as they are. It refuses more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadAll(file, path, limit)
}

// ReadAll is Read for a file that is open.
func ReadAll(file io.Reader, path string, limit int64) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(NewReader(file), limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, limit>>20)
	}
	return text, nil
}
