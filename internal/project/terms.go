package project

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

const day = 24 * 60

func readHours(n yamlfile.Node) *workflow.Hours {
	hours := &workflow.Hours{To: day}
	n.Fields(yamlfile.Fields{
		"from": yamlfile.Into(&hours.From, readTimeOfDay),
		"to":   yamlfile.Into(&hours.To, readTimeOfDay),
		"zone": yamlfile.Into(&hours.Zone, ReadZone),
		"days": yamlfile.Into(&hours.Days, readDays),
	}, "zone")
	if hours.From == day || hours.From == hours.To && hours.From >= 0 {
		n.Errorf(`these hours are either never or always; for the whole day, leave out "from" and "to"`)
	}
	return hours
}

var timeOfDay = regexp.MustCompile(`^(\d{1,2}):([0-5]\d)(?::00)?$`)

func readTimeOfDay(n yamlfile.Node) int {
	text := n.Text()
	if match := timeOfDay.FindStringSubmatch(text); match != nil {
		hour, _ := strconv.Atoi(match[1])
		minute, _ := strconv.Atoi(match[2])
		if minutes := hour*60 + minute; minutes <= day {
			return minutes
		}
	}
	n.Errorf(`%q is not a time of day; write it as "06:00" or "20:30"`, text)
	return -1
}

// Go has no list of zones, so suggestions come from the most used ones.
var commonZones = strings.Fields(`UTC Europe/Amsterdam Europe/Berlin Europe/Brussels Europe/Dublin Europe/Lisbon
	Europe/London Europe/Madrid Europe/Paris Europe/Rome Europe/Stockholm Europe/Vienna Europe/Warsaw Europe/Zurich
	America/Chicago America/Denver America/Los_Angeles America/Mexico_City America/New_York America/Sao_Paulo
	America/Toronto Asia/Dubai Asia/Hong_Kong Asia/Kolkata Asia/Seoul Asia/Shanghai Asia/Singapore Asia/Tokyo
	Africa/Cairo Africa/Johannesburg Africa/Lagos Australia/Sydney Pacific/Auckland`)

// ReadZone reads the name of a time zone.
func ReadZone(n yamlfile.Node) string {
	name := n.Name()
	if _, err := time.LoadLocation(name); err != nil || name == "Local" {
		hint := cmp.Or(suggest.Hint(name, commonZones), "; use a name such as Europe/Berlin or UTC")
		n.Errorf("unknown time zone %q%s", name, hint)
	}
	return name
}

func readDays(n yamlfile.Node) (days []int) {
	names := []string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}
	items := n.NameNodes()
	for _, item := range items {
		text := strings.ToLower(item.Text())
		at := slices.Index(names, text[:min(3, len(text))])
		if at < 0 || !strings.HasPrefix(strings.ToLower(time.Weekday(at).String()), text) {
			item.Errorf("unknown day %q%s", text, suggest.Choices(text, names))
		} else if !slices.Contains(days, at) {
			days = append(days, at)
		}
	}
	if len(items) == 0 {
		n.Errorf(`no days are listed; for every day, leave out "days"`)
	}
	return days
}

func readUse(n yamlfile.Node) (use workflow.Permission) {
	bounds := func(upper bool) func(yamlfile.Node) {
		return func(n yamlfile.Node) {
			if n.Absent() {
				n.Errorf("expected a property and its limit here, such as {amount: 1000}")
			}
			for property, limit := range n.Pairs() {
				if _, err := strconv.Atoi(property.Name()); err == nil && limit.Absent() {
					property.Errorf("a comma ends the number before %s; write it with no thousands separator", property.Name())
					continue
				}
				use.Bounds = append(use.Bounds, workflow.Bound{Property: property.Name(), Max: upper, Limit: limit.Number()})
			}
		}
	}
	n.Fields(yamlfile.Fields{
		"action":   yamlfile.Into(&use.Action, yamlfile.Node.Name),
		"resource": yamlfile.Into(&use.Resource, yamlfile.Node.Name),
		"id":       yamlfile.Into(&use.Variable, yamlfile.Node.Name),
		"min":      bounds(false),
		"max":      bounds(true),
	}, "action", "resource")
	if resource := (access.Resource{Type: use.Resource}); !resource.IsObject() {
		n.Errorf("%q is one of Forecheck's own resource types; uses are for business objects", use.Resource)
	}
	if most := decide.MaxOpen - 2; len(use.Bounds) > most { // hours and a deadline are open too
		n.Errorf("this has more than %d bounds, which is the limit", most)
		return use
	}
	for _, low := range use.Bounds {
		for _, high := range use.Bounds {
			from, _ := low.Limit.Float64()
			if to, _ := high.Limit.Float64(); !low.Max && high.Max && low.Property == high.Property && from > to {
				n.Errorf("the min of %s is above its max, so no request can meet both", low.Property)
			}
		}
	}
	return use
}
