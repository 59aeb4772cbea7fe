package wire

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func login(capabilities uint32) string {
	return frame(1, string(binary.LittleEndian.AppendUint32(nil, capabilities)))
}

// event returns the payload of a dump packet. Its timestamp begins with the semisync magic byte.
func event(kind byte, body string) string {
	header := make([]byte, eventHeaderSize)
	header[0], header[4] = semisyncMagic, kind
	binary.LittleEndian.PutUint32(header[9:], uint32(len(header)+len(body)))
	return "\x00" + string(header) + body
}

func query(sql string) string {
	return event(queryEvent, "01234567\x04..\x03\x00"+"var"+"bank\x00"+sql)
}

func TestCommandsSurviveAnyChunking(t *testing.T) {
	huge := "\x03" + strings.Repeat("x", maxPayload-1)
	for name, c := range map[string]struct {
		stream string
		chunks []int
		want   []string
	}{
		"plain":      {login(0) + frame(3, "\x03password") + frame(0, "") + frame(0, "\x03one") + frame(0, "\x03two"), []int{1, 2, 3, 5, 99}, []string{"one", "two"}},
		"attributes": {login(clientQueryAttributes) + frame(0, "\x03\x00\x01one"), []int{1, 99}, []string{"one"}},
		"TLS":        {login(clientTLS) + frame(0, "\x03noise"), []int{1, 99}, nil},
		"oversized":  {login(0) + frame(0, huge) + frame(0, "\x03rest") + frame(0, "\x03two"), []int{chunkSize}, []string{huge[1:maxHead], "two"}},
	} {
		for _, size := range c.chunks {
			var reader commandReader
			var got []string
			for chunk := range slices.Chunk([]byte(c.stream), size) {
				reader.feed(chunk, func(_ byte, argument []byte) { got = append(got, string(argument)) })
			}
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Errorf("%s in chunks of %d (-want +got):\n%s", name, size, diff)
			}
		}
	}
}

func TestStartsGroup(t *testing.T) {
	gtid := func(flags string) string { return event(mariadbGTIDEvent, "sequence"+"dom."+flags+"......") }
	for payload, want := range map[string]string{
		query("BEGIN"):                                "plain",
		gtid("\x0c"):                                  "plain",
		query("XA START X'61',X'',1"):                 "prepare",
		query("XA COMMIT X'61',X'',1"):                "",
		query("SELECT 'XA START'"):                    "",
		gtid("\x4c"):                                  "prepare",
		gtid("\x8d"):                                  "",
		event(queryEvent, "short"):                    "",
		event(queryEvent, strings.Repeat("\xff", 20)): "",
	} {
		for _, payload := range []string{payload, "\x00\xef\x01" + payload[1:]} {
			pk := packet{size: len(payload), head: []byte(payload)}
			if prepare, plain := startsGroup(pk, false), startsGroup(pk, true); prepare != (want == "prepare") || plain != (want == "plain") {
				t.Errorf("%q: prepare %t, plain %t", payload, prepare, plain)
			}
		}
	}
}
