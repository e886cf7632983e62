package decisionlog

import (
	stdjson "encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// DefaultMasks name what is seldom anything but a secret.
var DefaultMasks = []string{"*password*", "*passwd*", "*secret*", "*token*", "*credential*", "*api*key*", "*private*key*", "*cookie*", "authorization"}

const (
	masked = "***"
	// Past these limits a request is not searched for secrets, and all text that could repeat one is left out.
	maxSearched    = 64 << 10
	maxSecrets     = 128
	maxSecretBytes = 32 << 10
)

var roots = [...]string{"subject.properties", "action.properties", "resource.properties", "context"}

func propertiesOf(r *access.Request) [len(roots)]*access.Properties {
	return [...]*access.Properties{&r.Subject.Properties, &r.Action.Properties, &r.Resource.Properties, &r.Context}
}

// Masks say which properties are kept out of the log.
type Masks struct{ names, paths []glob }

// ParseMasks reads names, which match at any depth, and paths such as context.card.number. Case does not matter, and
// * stands for any text.
func ParseMasks(patterns []string) (m Masks, _ error) {
	for _, given := range patterns {
		pattern := strings.ToLower(strings.TrimSpace(given))
		switch {
		case pattern == "":
		case !strings.Contains(pattern, "."):
			m.names = append(m.names, strings.Split(pattern, "*"))
		case pattern[0] == '*' || slices.ContainsFunc(roots[:], func(root string) bool { return strings.HasPrefix(pattern, root+".") }):
			m.paths = append(m.paths, strings.Split(pattern, "*"))
		default:
			return m, fmt.Errorf("the mask %q must be a property's name, or a path below %s", given, strings.Join(roots[:], ", "))
		}
	}
	return m, nil
}

// A glob is the texts between a pattern's stars.
type glob []string

func (g glob) matches(text string) bool {
	text, ok := strings.CutPrefix(text, g[0])
	if len(g) == 1 {
		return ok && text == ""
	}
	for i := 1; ok && i < len(g)-1; i++ {
		_, text, ok = strings.Cut(text, g[i])
	}
	return ok && strings.HasSuffix(text, g[len(g)-1])
}

// enter returns the path of a key, and whether its value is masked.
func (m *Masks) enter(path, key string) (string, bool) {
	key = strings.ToLower(key)
	if m.paths != nil {
		path += "." + key
	}
	return path, slices.ContainsFunc(m.names, func(g glob) bool { return g.matches(key) }) ||
		slices.ContainsFunc(m.paths, func(g glob) bool { return g.matches(path) })
}

// secrets collects the masked values of one record, so that they can be removed from text that repeats them.
type secrets struct {
	*Masks
	texts          []string
	searched, size int
	// unknown is set if there may be more.
	unknown bool
}

func (s *secrets) search(r *access.Request) {
	for i, p := range propertiesOf(r) {
		s.searchIn(map[string]any(*p), roots[i], false)
	}
}

func (s *secrets) searchIn(value any, path string, hidden bool) {
	if s.names == nil && s.paths == nil || s.spend(8) {
		return
	}
	switch v := plain(value).(type) {
	case map[string]any:
		for key, inner := range v {
			if s.spend(len(path) + len(key)) {
				return
			}
			path, matched := s.enter(path, key)
			s.searchIn(inner, path, hidden || matched)
		}
	case []any:
		for i := 0; i < len(v) && !s.unknown; i++ {
			s.searchIn(v[i], path, hidden)
		}
	case *packed.Value:
		s.unknown = true
	case string:
		s.add(v, hidden)
	case stdjson.Number:
		s.add(string(v), hidden)
	}
}

func (s *secrets) spend(n int) (exhausted bool) {
	s.searched += n
	s.unknown = s.unknown || s.searched > maxSearched
	return s.unknown
}

func (s *secrets) add(text string, hidden bool) {
	if !hidden || text == "" || slices.Contains(s.texts, text) {
		return
	}
	s.size += len(text)
	if s.size > maxSecretBytes || len(s.texts) >= maxSecrets {
		s.unknown = true
		return
	}
	s.texts = append(s.texts, text)
	if quoted := strconv.Quote(text); len(quoted) != len(text)+2 { // as a rule prints it inside an object
		s.texts = append(s.texts, quoted[1:len(quoted)-1])
	}
}

// scrub returns the beginning of a text without the secrets, even those that overlap or that the limit cuts.
func (s *secrets) scrub(text string, limit int) string {
	limit = min(limit, len(text))
	var hidden []bool
	for _, secret := range s.texts {
		reach := text[:min(len(text), limit+len(secret)-1)]
		for at := 0; at < limit; {
			found := strings.Index(reach[at:], secret)
			if found < 0 {
				break
			}
			if hidden == nil {
				hidden = make([]bool, limit)
			}
			for i := at + found; i < min(limit, at+found+len(secret)); i++ {
				hidden[i] = true
			}
			at += found + len(secret)
		}
	}
	if hidden == nil {
		return cut(text, limit)
	}
	var clean strings.Builder
	for i := range limit {
		if !hidden[i] {
			clean.WriteByte(text[i])
		} else if i == 0 || !hidden[i-1] {
			clean.WriteString(masked)
		}
	}
	return cut(clean.String(), limit+len(masked))
}

// plain returns a Go caller's value as JSON would give it, or nil if JSON has no form for it. A packed value that is
// too large to search stays packed.
func plain(value any) any {
	switch v := value.(type) {
	case nil, bool, string, stdjson.Number, []any, map[string]any:
		return value
	case access.Properties:
		return map[string]any(v)
	case *packed.Value:
		if v.Size() > maxSearched {
			return v
		}
	case int:
		return stdjson.Number(strconv.Itoa(v))
	}
	clone, _ := access.Properties{"": value}.Clone()
	return clone[""]
}
