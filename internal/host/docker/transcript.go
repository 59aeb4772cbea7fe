package docker

import (
	"bytes"
	"sync"
)

// maxOutput bounds a transcript.
const maxOutput = 1 << 20

// A transcript keeps the start of a container's output, and may be read meanwhile.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	room := maxOutput - t.text.Len()
	t.text.Write(p[:min(len(p), room)])
	return len(p), nil
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}
