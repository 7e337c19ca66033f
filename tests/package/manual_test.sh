#!/bin/bash
# The manuals name each command and option that the program has, and the completion offers them.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

install_package
# shellcheck source=packaging/completion.bash
source /usr/share/bash-completion/completions/ldpcfs

# completions WORD...: of the last word.
completions() {
  COMP_WORDS=(ldpcfs "$@")
  COMP_CWORD=$#
  _ldpcfs ldpcfs "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" || true
  echo "${COMPREPLY[*]}"
}

equal "$(completions re)" "remove replace resize rewrite"
equal "$(completions code co)" compare
equal "$(completions bench re)" repair
equal "$(completions bench fs --lar)" --large
equal "$(completions job re)" resume
equal "$(completions spare add --d)" --disk
equal "$(completions help st)" status
equal "$(completions fsck -y --sp)" --spare
equal "$(completions create --code l)" "ldpc local"
equal "$(completions code show m)" mirror
equal "$(completions mount -o ro,noa)" "ro,noatime ro,noautodefrag"
equal "$(completions mount -o ho)" hook=
equal "$(completions replace /mnt --with '')" ""
equal "$(completions status '')" ""

pages=(/usr/share/man/man?/*ldpcfs*)
for page in "${pages[@]}"; do
  zcat "$page" | mandoc -T lint -W warning
done
manuals=$(zcat "${pages[@]}" | sed 's/\\-/-/g')
for helper in /usr/sbin/*.ldpcfs; do
  test -f "/usr/share/man/man8/${helper##*/}.8.gz"
done

for command in $(completions ''); do
  contains "$manuals" "ldpcfs $command"
  if [[ $command == code || $command == bench || $command == job || $command == spare ]]; then
    for word in $(completions "$command" ''); do
      contains "$manuals" "$command $word"
    done
  else
    for word in $(completions "$command" --); do
      contains "$manuals" "$word"
    done
  fi
done
for word in $(completions mount -o ''); do
  contains "$(zcat /usr/share/man/man8/mount.ldpcfs.8.gz)" "$word"
done
