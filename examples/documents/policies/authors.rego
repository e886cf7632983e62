package policy

allow if input.resource.properties.author == input.subject.id
