package project

import (
	"regexp"
	"strings"
)

// This file knows the mistakes that people make when they write a condition in YAML.

var (
	quotedText  = regexp.MustCompile("\"(?:[^\"\\\\]|\\\\.)*\"|`[^`]*`")
	bracketed   = regexp.MustCompile(`[(\[{][^(\[{)\]}]*[)\]}]`)
	comparators = regexp.MustCompile(`[<>=!]=|[<>]`)
	dotted      = regexp.MustCompile(`(^|[^\w.])[1-9]\d{0,2}\.\d\d0\b`)
	threeDigits = regexp.MustCompile(`^\d{3}\b`)
	quotedRoot  = regexp.MustCompile(`"(subject|starter|variables)\.\w+"`)
)

const thousandsAdvice = "write numbers with no thousands separator, as in 50000"

// syntaxAdvice has causes that OPA's message does not reveal. The patterns see no quoted text.
var syntaxAdvice = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`\d[_'’.,\pZ]\d{3}\b`), thousandsAdvice},
	{regexp.MustCompile(`['“”‘’„]`), "put text in straight double quotes"},
	{regexp.MustCompile(`[$#]\{`), "leave out the ${ }, and write variables. before a variable's name"},
	{regexp.MustCompile(`&&|\|\||^[^{\[]*[&|]\s*not\s|(?i)\s(and|or)\s`), `there is no "and" or "or": list several conditions under require, or under any`},
	{regexp.MustCompile(`\snot\s+in\s`), "not goes first, as in: not x in list"},
	{regexp.MustCompile(`!([^=]|$)`), "to negate a condition, begin it with not"},
	{regexp.MustCompile(`=[<>]|<>|[=!]==|[≤≥≠]`), "the comparisons are ==, !=, <, <=, > and >="},
	{regexp.MustCompile(`\x{A0}`), "it has a no-break space; type an ordinary one"},
}

// withoutTexts returns a condition with an underscore for each quoted text.
func withoutTexts(condition string) string { return quotedText.ReplaceAllString(condition, "_") }

// isCutShort reports whether a condition ends within quotes or brackets, as it does where YAML took a part of it for its own.
func isCutShort(condition string) bool {
	code := withoutTexts(condition)
	return strings.Contains(code, `"`) || strings.Count(code, "(") > strings.Count(code, ")")
}

// adviceOn returns a clause that says how to mend a condition which does not parse, or "".
func adviceOn(condition string) string {
	if isCutShort(condition) {
		return `; if YAML has cut it short at a comma or a " #", put the whole condition in single quotes`
	}
	code := withoutTexts(condition)
	for _, mistake := range syntaxAdvice {
		if mistake.pattern.MatchString(code) {
			return "; " + mistake.advice
		}
	}
	return ""
}

// misreading says why a condition that parses does not mean what it seems to, or is empty.
func misreading(condition string) string {
	code := withoutTexts(condition)
	outermost := code
	for bracketed.MatchString(outermost) {
		outermost = bracketed.ReplaceAllString(outermost, "_")
	}
	switch {
	case dotted.MatchString(code):
		return "the dot in its number could be a thousands separator; leave out the dot, or the zeros at the end"
	case strings.Contains(code, "#"):
		return `a condition can have no comment, since it would hide what follows; put it on a line of its own`
	case len(comparators.FindAllString(outermost, 2)) > 1:
		return "a condition makes one comparison; write two conditions, or in a when: count({true | 1000 < variables.x; variables.x < 5000}) > 0"
	}
	return ""
}
