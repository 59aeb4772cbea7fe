package bundle

import (
	"bufio"
	"errors"
	"io"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

// filter copies a file's content, and may change it on the way.
type filter func(out io.Writer, in io.Reader) error

func verbatim(out io.Writer, in io.Reader) error {
	_, err := io.Copy(out, in)
	return err
}

// byLine rewrites each line, with its end.
func byLine(rewrite func(line []byte) []byte) filter {
	return func(out io.Writer, in io.Reader) error {
		lines := bufio.NewReader(textfile.NewReader(in))
		for {
			line, readErr := lines.ReadBytes('\n')
			if _, err := out.Write(rewrite(line)); err != nil {
				return err
			}
			if errors.Is(readErr, io.EOF) {
				return nil
			}
			if readErr != nil {
				return readErr
			}
		}
	}
}

// byTextLine is byLine for a function on strings.
func byTextLine(rewrite func(string) string) filter {
	return byLine(func(line []byte) []byte { return []byte(rewrite(string(line))) })
}

// whole rewrites the content in one piece.
func whole(rewrite func([]byte) []byte) filter {
	return func(out io.Writer, in io.Reader) error {
		content, err := io.ReadAll(textfile.NewReader(in))
		if err != nil {
			return err
		}
		_, err = out.Write(rewrite(content))
		return err
	}
}
