package forecheck.builtin_test

import data.forecheck.builtin

open_task := {
	"resource": "task", "action": "claim", "defined": true, "instance": "running",
	"subject": {"candidate": true}, "task": {"status": "open", "owner": "nobody"},
}

owned := {"task": {"status": "claimed", "owner": "subject"}}

codes(patch) := {reason.code | some reason in result.reasons} if {
	given := object.union(open_task, patch)
	result := builtin.settled with input as given
}

test_a_candidate_may_claim if codes({}) == set()

test_others_may_not if codes({"subject": {"candidate": false}}) == {"not_candidate"}

test_an_outsider_gets_nothing_even_as_owner if {
	codes(object.union(owned, {"action": "release", "subject": {"outsider": true}})) == {"subject"}
}

test_an_unknown_action_is_denied if codes({"action": "fly"}) == {"no_grant"}

test_an_empty_input_is_denied if count(builtin.settled.reasons) == 1 with input as {}

test_every_need_has_a_reason if {
	worded := object.keys(builtin.unmet) with input as open_task
	every need in {need | some need in builtin.actions[_][_]} {
		need in worded
	}
}

test_an_undefined_task_grants_nothing if codes({"defined": false}) == {"unknown_task"}

test_a_suspended_instance_stops_work if codes({"instance": "suspended"}) == {"instance_state"}

test_a_claimed_task_is_its_owners if {
	codes({"action": "complete", "task": {"status": "claimed", "owner": "other"}}) == {"owned"}
	codes(object.union(owned, {"action": "complete"})) == set()
	codes(owned) == {"owned"}
}

test_roles_are_inherited_through_chains_and_cycles if {
	implied := builtin.implied with input.inherits as {"head": ["senior"], "senior": ["clerk"], "a": ["b"], "b": ["a"]}
	implied.head == ["clerk", "head", "senior"]
	implied.a == ["a", "b"]
}

duty(kind, other) := {"duties": [{"kind": kind, "tasks": [
	object.union({"name": "request", "by_subject": 0}, other),
	{"name": "approve", "self": true, "by_subject": 0},
]}]}

test_separation_counts_anyone_who_ever_held_the_other_task if {
	codes(duty("separate", {"involved": true})) == {"separation"}
	codes(duty("separate", {"performed": true})) == set()
}

test_separation_can_forget_a_release if {
	forgetful := json.patch(duty("separate", {"involved": true}), [{"op": "add", "path": "/duties/0/forget_released", "value": true}])
	codes(forgetful) == set()
}

test_binding_waits_for_a_performer if {
	codes(duty("bind", {})) == set()
	codes(duty("bind", {"performed": true})) == {"binding"}
	codes(duty("bind", {"performed": true, "by_subject": 1})) == set()
}

limit(done) := {"duties": [{"kind": "limit", "times": 2, "tasks": [{"name": "approve", "self": true, "by_subject": done}]}]}

test_cardinality if {
	codes(limit(1)) == set()
	codes(limit(2)) == {"cardinality"}
}

test_an_unknown_performer_objects if {
	codes(duty("bind", {"unknown": true})) == {"incomplete"}
	codes({"in_doubt": true}) == {"incomplete"}
}

test_an_override_waives_duties if codes(object.union(limit(2), {"task": {"waived": true}})) == set()

at(window, when) := codes({"task": {"hours": window}, "request": {"now_ns": time.parse_rfc3339_ns(when)}})

test_hours_include_from_and_not_to if {
	office := {"from": 360, "to": 1200, "zone": "Europe/Berlin"}
	at(office, "2026-03-02T04:59:59Z") == {"hours"}
	at(office, "2026-03-02T05:00:00Z") == set()
	at(office, "2026-03-02T19:00:00Z") == {"hours"}
}

test_a_night_belongs_to_the_day_on_which_it_opens if {
	friday_night := {"from": 1320, "to": 360, "zone": "UTC", "days": [5]}
	at(friday_night, "2026-03-06T23:00:00Z") == set()
	at(friday_night, "2026-03-07T05:59:00Z") == set()
	at(friday_night, "2026-03-06T05:59:00Z") == {"hours"}
}

held(ns) := codes(object.union(owned, {
	"action": "complete", "task": {"within_ns": 100, "within": "100ns"},
	"request": {"held_ns": ns},
}))

test_deadline if {
	held(100) == set()
	held(101) == {"deadline"}
}

spending(properties) := codes(object.union(owned, {
	"resource": "object", "action": "use", "request": {"properties": properties},
	"bounds": [{"property": "amount", "max": true, "limit": 10}, {"property": "amount", "max": false, "limit": 1}],
}))

test_bounds_are_included if {
	spending({"amount": 1}) == set()
	spending({"amount": 10}) == set()
	spending({"amount": 10.01}) == {"bounds"}
	spending({"amount": 0}) == {"bounds"}
}

test_bounds_need_a_number if {
	spending({}) == {"bounds"}
	spending({"amount": "5"}) == {"bounds"}
	spending({"amount": null}) == {"bounds"}
}
