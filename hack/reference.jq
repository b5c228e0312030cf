# The CRD's spec and status as Markdown tables.
def kind:
  if .enum then .enum | join(", ")
  elif ."x-kubernetes-int-or-string" then "count or percent"
  elif .type == "array" then "list"
  else .type end;
def rows($path):
  (.required // []) as $required
  | (.properties // {}) | to_entries[]
  | .key as $name | ($path + $name) as $here | .value
  | "| `\($here)` | \(kind)\(if $required | index($name) then ", required" else "" end) | \(.description) |",
    if $here == "pods.template" or $here == "rollback" then empty
    elif .type == "array" then .items | rows($here + "[].")
    else rows($here + ".") end;
.spec.versions[0].schema.openAPIV3Schema.properties as $top
| "spec", "status" | . as $part
| "\(if . == "status" then "\n" else "" end)## \(.)\n\n| Field | Type | Meaning |\n|---|---|---|", ($top[$part] | rows(""))
