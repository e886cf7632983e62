// Package terminal keeps users' text from acting on a terminal.
package terminal

import (
	"strconv"
	"strings"
	"unicode"
)

// Safe writes control characters, line breaks among them, as escapes.
func Safe(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}
