# What the operators mean in a duty's condition, such as subject.limit >= variables.amount.
#
# In plain Rego any two values have an order, so the text "5" is greater than the number 1000, and a missing value makes
# "not" true. In a condition, each operator and each step of a reference becomes a call of one of these functions. They
# raise an error for what is missing or of the wrong type, and a condition that meets an error is neither true nor false.
package forecheck.condition

field(holder, key) := holder[key] if {
	holder[key] != null
} else := fail("missing")

# What a variable ranges over.
items(collection) := collection if {
	is_collection(collection)
} else := fail("no list")

truth(value) := value if {
	is_boolean(value)
} else := fail("neither true nor false")

same(a, b) := a == b if {
	alike(a, b)
} else := fail("of different types")

differ(a, b) := same(a, b) == false

below(a, b) := a < b if {
	ordered(a, b)
} else := fail("in no order")

above(a, b) := below(b, a)

at_most(a, b) := below(b, a) == false

at_least(a, b) := below(a, b) == false

# An item of another type may be meant as the same value, as 7 and "7" may.
among(value, collection) if {
	value != null
	value in items(collection)
} else := false if {
	value != null
	every item in items(collection) {
		alike(value, item)
	}
} else := fail("of different types")

alike(a, b) if {
	a != null
	type_name(a) == type_name(b)
	not clash(a, b)
}

# Two collections clash if they have values of different types in the same place.
clash(a, b) if {
	is_collection(b)
	a != b
	walk(b, [path, part])
	unlike(object.get({"whole": a}, array.concat(["whole"], path), part), part)
}

unlike(a, b) if type_name(a) != type_name(b)

# The items of a set have no places.
unlike(a, b) if {
	is_set(a)
	a != b
	mixed([a, b])
}

mixed(value) if count({type_name(part) | walk(value, [_, part]); not is_collection(part)}) > 1

is_collection(value) if type_name(value) in {"array", "set", "object"}

# What intersection is given.
unmixed(value) := value if {
	not mixed(value)
} else := fail("of different types")

common(a, b) := a & b if unmixed([a, b])

without(a, b) := a - b if unmixed([a, b])

# What min, max and sort are given.
sortable(collection) := collection if {
	every item in items(collection) {
		is_number(item)
	}
} else := collection if {
	every item in items(collection) {
		is_word(item)
	}
} else := fail("in no order")

ordered(a, b) if {
	is_number(a)
	is_number(b)
}

ordered(a, b) if {
	is_word(a)
	is_word(b)
}

# A number that is written as text has no order, since "900" would come after "1000".
is_word(value) if {
	is_string(value)
	not regex.match(`^ *[-+]?[0-9.,' ]*$`, value)
}

fail(why) := to_number(why)
