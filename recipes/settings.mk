# $(call settings,NAME,TEXT) gives a file in $(OUT) that is rewritten only when TEXT changes. A target
# that depends on it is rebuilt when one of the variables in TEXT has another value.
quote = '$(subst ','\'',$(1))'
settings = $(shell mkdir -p $(OUT) && file=$(OUT)/$(1).settings && text=$(call quote,$(strip $(2))) && \
	{ [ -f "$$file" ] && [ "$$(cat "$$file")" = "$$text" ] || printf '%s\n' "$$text" > "$$file"; } && echo "$$file")

# $(call files,WORDS) gives the files that those words name, also after = or :, and those in their folders.
named = $(filter-out -%,$(subst :, ,$(subst =, ,$(1))))
files = $(wildcard $(call named,$(1)) $(addsuffix /*,$(call named,$(1))))

# Make would take a half-written file for a finished one.
.DELETE_ON_ERROR:
