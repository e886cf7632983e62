package forecheck_test

import data.forecheck

# ben asks to claim an open task that ann has requested.
claiming := {
	"request": {
		"subject": {"type": "user", "id": "ben"}, "action": {"name": "claim"},
		"resource": {"type": "task", "id": "a1", "properties": {"instance": "pay-1"}},
	},
	"directory": {
		"ann": {"type": "user", "roles": ["approver"]}, "ben": {"type": "user", "roles": ["approver"], "properties": {"branch": "north"}},
		"max": {"type": "user", "roles": ["manager", "risk"]},
	},
	"definition": {"manage": ["manager"], "override": ["risk"]},
	"instance": {"id": "pay-1", "status": "running", "variables": {}},
	"task": {"id": "a1", "name": "approve", "title": "approve", "status": "open", "defined": true, "waived": false, "candidates": {"roles": ["approver"]}},
	"duties": [{"kind": "separate", "tasks": [
		{"name": "request", "self": false, "people": {"ann": {"performs": 1, "kept": 1}}, "unknown": false},
		{"name": "approve", "self": true, "people": {}, "unknown": false},
	]}],
	"candidates": ["ann", "ben"],
}

decided(patch) := result if {
	given := object.union(claiming, patch)
	result := forecheck.decision with input as given
}

codes(patch) := [reason.code | some reason in result.reasons] if {
	result := decided(patch)
	result.permit == (count(result.reasons) == 0)
}

by(id) := {"request": {"subject": {"id": id}}}

test_a_holder_of_the_role_may_claim if codes({}) == []

test_a_listed_user_needs_no_entry if codes(object.union(by("zoe"), {"task": {"candidates": {"users": ["zoe"]}}})) == []

test_roles_in_a_request_count_for_nothing if {
	codes({"request": {"subject": {"id": "zoe", "properties": {"roles": ["approver"]}}}}) == ["not_candidate"]
}

test_a_deleted_subject_gets_nothing if "subject" in codes({"directory": {"ben": {"deleted": true}}})

test_a_subject_of_another_type_gets_nothing if "subject" in codes({"request": {"subject": {"type": "service"}}})

test_the_requester_is_told_why if decided(by("ann")).reasons[0].message == "ann did request in this instance, so someone else must do approve"

test_receive_is_no_action if codes({"request": {"action": {"name": "receive"}}}) == ["no_grant"]

assigning(properties) := {"request": {"subject": {"id": "max"}, "action": {"name": "assign", "properties": properties}}}

test_assigning_needs_a_recipient_who_may_hold_the_task if {
	codes(assigning({"to": "ben"})) == []
	codes(assigning({"to": "ann"})) == ["separation"]
	codes(assigning({})) == ["no_recipient"]
}

test_only_a_stranded_task_can_be_overridden if {
	codes(assigning({"to": "ann", "reason": "ben is away"})) == ["not_stranded"]
	codes(object.union(assigning({"to": "ann", "reason": "ben has left"}), {"candidates": ["ann"]})) == []
}

test_nobody_overrides_for_themselves if {
	"override" in codes(object.union(assigning({"to": "max", "reason": "ben has left"}), {"candidates": ["ann"]}))
}

paying := {
	"request": {"action": {"name": "pay"}, "resource": {"type": "order", "id": "o-1"}},
	"task": {"status": "claimed", "owner": "ben"},
	"use": {"action": "pay", "resource": "order", "object": "o-1"},
}

test_an_owner_may_use_the_object_that_the_task_names if {
	codes(paying) == []
	codes(object.union(paying, {"use": {"object": "o-2"}})) == ["no_grant"]
	codes(object.union(paying, by("ann"))) == ["no_grant"]
}

reading := {"request": {"action": {"name": "read"}, "resource": {"type": "order", "id": "o-1"}}}

# The policy office allows, and the policy risk denies.
disagreeing(algorithm, order) := {
	"combining": {"algorithm": algorithm, "order": order},
	"policies": [{"name": "office", "owner": ""}, {"name": "risk", "owner": "compliance"}],
	"allow": [true], "allows": [[true], []], "deny": ["too risky"], "denies": [[], ["too risky"]], "underlying": [[], []],
	"obligations": ["log", {"id": "alert", "on": "deny"}], "advice": [],
}

ruled(patch, rules) := result if result := decided(patch) with data.forecheck.project as rules

test_a_deny_overrides_by_default if {
	result := ruled(reading, disagreeing("deny-overrides", []))
	result.reasons == [{"code": "policy", "message": "too risky"}]
	result.overruled == [{"policy": "office", "owner": "", "said": "permit", "by": "risk"}]
	[note.id | some note in result.obligations] == ["alert"]
}

test_a_permit_can_override if {
	result := ruled(reading, disagreeing("permit-overrides", []))
	result.permit
	[note.id | some note in result.obligations] == ["log"]
}

test_the_first_applicable_policy_wins if {
	ruled(reading, disagreeing("first-applicable", ["office", "risk"])).permit
	not ruled(reading, disagreeing("first-applicable", ["risk", "office"])).permit
}

test_an_allow_grants_no_task if not ruled({}, disagreeing("permit-overrides", [])).permit

test_an_allow_grants_a_deleted_subject_nothing if {
	not ruled(object.union(reading, {"directory": {"ben": {"deleted": true}}}), disagreeing("permit-overrides", [])).permit
}

test_a_malformed_obligation_denies if {
	result := ruled(reading, object.union(disagreeing("permit-overrides", []), {"obligations": [{"name": "log"}]}))
	not result.permit
	count(result.errors) == 1
}

test_the_directory_wins_over_the_request if {
	given := object.union(claiming, {"request": {"subject": {"properties": {"branch": "south", "desk": 4}}}})
	forecheck.seen.subject.properties == {"branch": "north", "desk": 4} with input as given
}

test_event_rules_grant_objects_and_suspend_anything if {
	codes(object.union(reading, {"directory": {"ben": {"effects": [{"effect": "grant", "action": "read"}]}}})) == []
	codes({"directory": {"ben": {"effects": [{"effect": "suspend", "rule": "cool-off", "events": ["e1"]}]}}}) == ["suspended"]
}

# The policy risk objects to holding the task, and to no request.
over_the_limit := object.union(disagreeing("deny-overrides", []), {
	"allow": [], "allows": [[], []], "deny": [], "denies": [[], []], "underlying": [[], ["over the limit"]],
})

test_an_object_rests_on_complete if ruled(paying, over_the_limit).reasons == [{"code": "policy", "message": "over the limit"}]

test_assigning_rests_on_the_recipients_claim if not ruled(assigning({"to": "ben"}), over_the_limit).permit

test_rules_can_strand_a_task if ruled(assigning({"to": "ben", "reason": "agreed by the board"}), over_the_limit).permit

test_an_override_sets_aside_only_what_objected_then if {
	ruled(object.union(paying, {"task": {"waived_reasons": [{"code": "policy", "message": "over the limit"}]}}), over_the_limit).permit
	not ruled(object.union(paying, {"task": {"waived_reasons": [{"code": "policy", "message": "other"}]}}), over_the_limit).permit
}

test_the_only_candidates_task_can_go_to_anyone if {
	codes(object.union(assigning({"to": "ann", "reason": "ben is away"}), {
		"task": {"status": "claimed", "owner": "ben", "candidates": {"roles": [], "users": ["ben"]}}, "candidates": ["ben"],
	})) == []
}

test_another_spelling_is_the_same_person_unless_the_directory_has_both if {
	spelt := object.union(by("Ann"), {"task": {"candidates": {"users": ["Ann"]}}, "spellings": {"ann": "ann", "Ann": "ann"}})
	codes(spelt) == ["separation"]
	codes(object.union(spelt, {"directory": {"Ann": {"type": "user"}}})) == []
}

test_a_right_can_follow_from_another if codes(object.union(reading, {"follows": true})) == []
