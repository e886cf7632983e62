package forecheck_test

# These build on "claiming" in decision_test.rego, in which ben asks to claim an open task.

requiring(truths, excludes) := {"task": {"require": [{"text": "require: x", "words": "their limit must be at least 5", "excludes": excludes, "truths": truths}]}}

test_one_true_condition_meets_a_requirement if codes(requiring({"ben": ["unknown", "true"]}, false)) == []

test_a_false_requirement_is_worded if {
	decided(requiring({"ben": ["false"]}, false)).reasons[0].message == "ben may not do approve: their limit must be at least 5"
}

test_an_unknown_requirement_is_not_met if codes(requiring({"ben": ["false", "unknown"]}, false)) == ["requirement"]

with_duty(more) := {"duties": [object.union(claiming.duties[0], more)]}

test_only_a_false_when_switches_a_duty_off if {
	codes(object.union(by("ann"), with_duty({"when": "false"}))) == []
	codes(object.union(by("ann"), with_duty({"when": "true"}))) == ["separation"]
	codes(object.union(by("ann"), with_duty({"when": "unknown"}))) == ["separation"]
}

person(id, more) := object.union({"id": id, "spelling": lower(id), "listed": true, "roles": []}, more)

act(people, more) := object.union({"people": people, "performs": true, "completed": true, "kept": true, "counts": true}, more)

by_branch(kind, properties) := with_duty({"kind": kind, "by": "branch", "forget_released": false, "tasks": [
	object.union(claiming.duties[0].tasks[0], {"acts": [act([person("ann", {"properties": properties})], {})]}),
	claiming.duties[0].tasks[1],
]})

test_separate_by_needs_another_value if {
	codes(by_branch("separate", {"branch": "south"})) == []
	codes(by_branch("separate", {"branch": "north"})) == ["separation"]
}

test_bind_by_needs_the_same_value_and_not_the_same_person if {
	codes(by_branch("bind", {"branch": "north"})) == []
	codes(by_branch("bind", {"branch": "south"})) == ["binding"]
}

test_a_missing_value_or_another_type_differs_from_nothing if {
	codes(by_branch("separate", {})) == ["separation"]
	codes(by_branch("separate", {"branch": 7})) == ["separation"]
	codes(object.union(by("ann"), by_branch("bind", {"branch": "north"}))) == ["binding"]
}

test_at_most_keeps_one_more_person_out if {
	codes(with_duty({"kind": "at_most", "people": 1})) == ["cardinality"]
	codes(with_duty({"kind": "at_most", "people": 2})) == []
	codes(object.union(by("ann"), with_duty({"kind": "at_most", "people": 1}))) == []
}

quorum(acts) := with_duty({"kind": "quorum", "people": 2, "including": [{"role": "risk", "people": 1}], "since": "", "tasks": [
	{"name": "sign", "self": false, "people": {}, "unknown": false, "acts": acts},
	claiming.duties[0].tasks[1],
]})

ann_signs := act([person("ann", {})], {})

max_signs(more) := act([person("max", {"roles": ["risk"]})], more)

test_a_quorum_needs_enough_people_and_its_roles if {
	codes(quorum([ann_signs, max_signs({})])) == []
	codes(quorum([max_signs({}), max_signs({})])) == ["quorum"]
	decided(quorum([ann_signs, act([person("cy", {})], {})])).reasons[0].message == "approve needs two different people to complete sign, one from risk; it has two, none from risk"
}

test_a_quorum_leaves_out_what_is_void_broken_or_reopened if {
	every flaw in [{"before_reset": true}, {"counts": false}, {"performs": false}, {"completed": false}] {
		codes(quorum([ann_signs, max_signs(flaw)])) == ["quorum"]
	}
}

test_a_deputy_and_the_principal_are_one_person_in_a_quorum if {
	codes(quorum([max_signs({}), act([person("cy", {}), person("max", {})], {})])) == ["quorum"]
}

test_another_spelling_is_the_same_person_in_a_quorum if {
	codes(quorum([max_signs({}), act([person("Max", {"listed": false})], {})])) == ["quorum"]
	codes(quorum([max_signs({}), act([person("Max", {})], {})])) == []
}

covering(principal, deputy) := {
	"request": {"subject": {"id": deputy}}, "now_ns": 5,
	"substitutions": [{"for": principal, "deputy": deputy, "from_ns": 5, "until_ns": 9, "processes": []}],
}

test_a_deputy_is_permitted_for_the_principal_during_the_period if {
	decided(covering("ben", "zoe"))["for"] == "ben"
	codes(object.union(covering("ben", "zoe"), {"now_ns": 4})) == ["not_candidate"]
	codes(object.union(covering("ben", "zoe"), {"now_ns": 9})) == ["not_candidate"]
}

test_whoever_may_in_their_own_right_acts_for_nobody if decided(covering("max", "ben"))["for"] == ""

test_a_deputy_is_no_way_round_separation if {
	codes(covering("ben", "ann")) == ["separation"]
	codes(covering("ann", "zoe")) == ["not_candidate", "separation"]
}

test_a_deputy_borrows_only_the_requirements_that_keep_nobody_out if {
	truths := {"ben": ["true"], "zoe": ["false"]}
	codes(object.union(covering("ben", "zoe"), requiring(truths, false))) == []
	codes(object.union(covering("ben", "zoe"), requiring(truths, true))) == ["requirement"]
}
