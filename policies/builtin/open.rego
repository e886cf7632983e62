# Open constraints: hours, deadlines and attribute bounds. Only the request and the clock can settle them,
# so they travel with a cached verdict as data.
package forecheck.builtin

open := array.concat(array.concat(hours, deadline), bounds)

hours := [{"hours": window, "reason": reason("hours", message)} |
	holding
	input.action != "hold"
	window := input.task.hours
	message := sprintf("{name} may be done only from %s to %s (%s)%s", [
		clock(window.from), clock(window.to), text(window.zone), on_days(window),
	])
]

deadline := [{"within_ns": input.task.within_ns, "reason": reason("deadline", message)} |
	holding
	input.action in {"complete", "use"}
	input.task.owner == "subject"
	message := sprintf("{subject} had %s to complete {name}; it must be released or reassigned", [input.task.within])
]

bounds := [{"bound": bound, "reason": reason("bounds", message)} |
	holding
	some bound in input.bounds
	message := sprintf("action.properties.%s must be a number of %s %s for {name}", [
		text(bound.property), {true: "at most", false: "at least"}[bound.max], json.marshal(bound.limit),
	])
]

holds(constraint) if {
	window := constraint.hours
	at := [input.request.now_ns, window.zone]
	[hour, minute, _] := time.clock(at)
	day := opening_day(window, (hour * 60) + minute, weekdays[time.weekday(at)])
	day in object.get(window, "days", numbers.range(0, 6))
}

holds(constraint) if input.request.held_ns <= constraint.within_ns

holds(constraint) if {
	amount := input.request.properties[constraint.bound.property]
	is_number(amount)
	in_bound(amount, constraint.bound)
}

# The day on which the window opened, if it is open at this minute of this day.
opening_day(window, minute, day) := day if {
	window.from <= minute
	minute < window.to
} else := day if {
	window.to < window.from
	window.from <= minute
} else := (day + 6) % 7 if {
	window.to < window.from
	minute < window.to
}

in_bound(amount, bound) if {
	bound.max
	amount <= bound.limit
}

in_bound(amount, bound) if {
	not bound.max
	amount >= bound.limit
}

day_names := ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"]

weekdays[name] := day if some day, name in day_names

clock(minutes) := sprintf("%02d:%02d", [floor(minutes / 60), minutes % 60])

on_days(window) := concat("", [" on ", concat(", ", [day_names[day] | some day in window.days])]) if {
	window.days
} else := ""
