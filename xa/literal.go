package xa

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
)

// parseLiteral reads an SQL string literal from the start of s. Each of 'a', "a",
// 0x61, X'61', 0b1100001 and b'1100001' gives the value "a".
func parseLiteral(s string) (value, rest string, err error) {
	switch {
	case strings.HasPrefix(s, "0x"):
		digits, rest := cutWord(s[2:])
		value, err := decodeHex(padDigits(digits, 2))
		return value, rest, err
	case strings.HasPrefix(s, "0b"):
		digits, rest := cutWord(s[2:])
		value, err := decodeBits(digits)
		return value, rest, err
	case strings.HasPrefix(s, "X'"), strings.HasPrefix(s, "x'"):
		return parseQuotedDigits(s[1:], decodeHex)
	case strings.HasPrefix(s, "B'"), strings.HasPrefix(s, "b'"):
		return parseQuotedDigits(s[1:], decodeBits)
	case strings.HasPrefix(s, "'"), strings.HasPrefix(s, `"`):
		return parseQuoted(s)
	default:
		return "", "", errors.New("want a quoted string or a hex literal")
	}
}

func parseQuotedDigits(s string, decode func(digits string) (string, error)) (value, rest string, err error) {
	digits, rest, err := parseQuoted(s)
	if err != nil {
		return "", "", err
	}
	value, err = decode(digits)
	return value, rest, err
}

// padDigits adds leading zeros until the digits make whole bytes.
func padDigits(digits string, perByte int) string {
	extra := len(digits) % perByte
	if extra == 0 {
		return digits
	}
	return strings.Repeat("0", perByte-extra) + digits
}

func decodeHex(digits string) (string, error) {
	raw, err := hex.DecodeString(digits)
	return string(raw), err
}

func decodeBits(digits string) (string, error) {
	digits = padDigits(digits, 8)
	var raw []byte
	for start := 0; start < len(digits); start += 8 {
		b, err := strconv.ParseUint(digits[start:start+8], 2, 8)
		if err != nil {
			return "", err
		}
		raw = append(raw, byte(b))
	}
	return string(raw), nil
}

// escapes are the backslash sequences of a MySQL string; any other stands for its second byte.
var escapes = map[byte]string{
	'0': "\x00",
	'b': "\b",
	'n': "\n",
	'r': "\r",
	't': "\t",
	'Z': "\x1a",
	'%': `\%`,
	'_': `\_`,
}

// parseQuoted reads a string whose opening quote is the first byte of s.
func parseQuoted(s string) (text, rest string, err error) {
	quote := s[0]
	var out strings.Builder
	for i := 1; i < len(s); i++ {
		hasNext := i+1 < len(s)
		switch {
		case s[i] == '\\' && hasNext:
			i++
			if escaped, ok := escapes[s[i]]; ok {
				out.WriteString(escaped)
			} else {
				out.WriteByte(s[i])
			}
		case s[i] == quote && hasNext && s[i+1] == quote:
			// A doubled quote stands for one.
			i++
			out.WriteByte(quote)
		case s[i] == quote:
			return out.String(), s[i+1:], nil
		default:
			out.WriteByte(s[i])
		}
	}
	return "", "", errors.New("no closing quote")
}
