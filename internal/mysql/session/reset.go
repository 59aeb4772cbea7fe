package session

import (
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/go-sql-driver/mysql"
)

const (
	comResetConnection = 0x1f
	errorPacket        = 0xff
)

// Reset sends COM_RESET_CONNECTION, as a connection pool does before it lends a session again.
// The driver has no call for it, so the packet is written here. The session must use neither TLS nor compression.
func (s *Session) Reset(limit time.Duration) error {
	const what = "the reset of the connection"
	sent := time.Now()
	answer, err := s.exchange([]byte{1, 0, 0, 0, comResetConnection}, limit)
	if err != nil {
		return s.explain(err, what, sent)
	}
	const messageStart = 9 // after the marker, the number, "#" and the SQL state
	if answer[0] != errorPacket {
		return nil
	}
	if len(answer) < messageStart {
		return s.explain(errors.New("a short error packet"), what, sent)
	}
	return &mysql.MySQLError{
		Number:   binary.LittleEndian.Uint16(answer[1:]),
		SQLState: [5]byte(answer[4:messageStart]),
		Message:  string(answer[messageStart:]),
	}
}

// exchange writes a packet, and returns the payload of the one that answers it.
func (s *Session) exchange(packet []byte, limit time.Duration) ([]byte, error) {
	if err := s.socket.SetDeadline(time.Now().Add(limit)); err != nil {
		return nil, err
	}
	if _, err := s.socket.Write(packet); err != nil {
		return nil, err
	}
	header := make([]byte, 4)
	if _, err := io.ReadFull(s.socket, header); err != nil {
		return nil, err
	}
	header[3] = 0 // the sequence number, after three bytes of length
	payload := make([]byte, binary.LittleEndian.Uint32(header))
	if len(payload) == 0 {
		return nil, errors.New("an empty packet")
	}
	if _, err := io.ReadFull(s.socket, payload); err != nil {
		return nil, err
	}
	return payload, s.socket.SetDeadline(time.Time{})
}
