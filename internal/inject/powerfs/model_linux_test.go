package powerfs

import (
	"bytes"
	"maps"
	"strings"
)

// A tree maps paths to contents. A directory's path ends in a slash.
type tree map[string][]byte

func (t tree) equal(other tree) bool { return maps.EqualFunc(t, other, bytes.Equal) }

type inode struct{ content []byte }

// A snapshot is a whole copy of what a disk could hold.
type snapshot struct {
	names map[string]*inode
	data  map[*inode][]byte
}

func (s snapshot) tree() tree {
	t := tree{}
	for path, in := range s.names {
		t[path] = s.data[in]
	}
	return t
}

// A model keeps one snapshot for the synced state, and one more for each journalled operation since.
type model struct{ snapshots []snapshot }

func newModel(t tree) *model {
	s := snapshot{map[string]*inode{}, map[*inode][]byte{}}
	for path, content := range t {
		in := &inode{content}
		s.names[path], s.data[in] = in, content
	}
	return &model{[]snapshot{s}}
}

func (m *model) latest() snapshot { return m.snapshots[len(m.snapshots)-1] }

func (m *model) next() snapshot {
	m.snapshots = append(m.snapshots, snapshot{maps.Clone(m.latest().names), maps.Clone(m.latest().data)})
	return m.latest()
}

func (m *model) current() tree {
	t := tree{}
	for path, in := range m.latest().names {
		t[path] = in.content
	}
	return t
}

func resized(content []byte, size int) []byte {
	out := make([]byte, size)
	copy(out, content)
	return out
}

func (in *inode) write(data []byte, offset int) {
	in.content = resized(in.content, max(len(in.content), offset+len(data)))
	copy(in.content[offset:], data)
}

func (m *model) resize(in *inode, size int) {
	if size != len(in.content) {
		in.content = resized(in.content, size)
		s := m.next()
		s.data[in] = resized(s.data[in], size)
	}
}

// rename moves a file, or a directory with all that is in it.
func (m *model) rename(from, to string) {
	before, after := m.latest(), m.next()
	for path, in := range before.names {
		if rest, ok := strings.CutPrefix(path, from); ok && (rest == "" || strings.HasSuffix(from, "/")) {
			delete(after.names, path)
			after.names[to+rest] = in
		}
	}
}

func (m *model) sync(files ...*inode) {
	m.snapshots = []snapshot{m.latest()}
	for _, in := range files {
		m.latest().data[in] = in.content
	}
}

func (m *model) permits(loss Loss, got tree) bool {
	if !loss.Partial {
		return got.equal(m.snapshots[0].tree())
	}
	for _, s := range m.snapshots {
		if got.equal(s.tree()) {
			return true
		}
	}
	s := m.latest()
	return maps.EqualFunc(got, s.names, func(content []byte, in *inode) bool {
		return isBlend(content, s.data[in], in.content)
	})
}

// isBlend reports whether each block is wholly synced or wholly current, with no hole where the file grew.
func isBlend(got, synced, current []byte) bool {
	if len(got) < len(synced) || len(got) > len(current) {
		return false
	}
	for at := 0; at < len(got); at += blockSize {
		end := min(at+blockSize, len(got))
		old := end <= len(synced) && bytes.Equal(got[at:end], synced[at:end])
		if !old && !bytes.Equal(got[at:end], current[at:end]) {
			return false
		}
	}
	return true
}
