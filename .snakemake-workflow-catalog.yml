usage:
  mandatory-flags:
    desc: Install the package first, with `pip install .` in the checkout.
  software-stack-deployment:
    conda: true
  report: true
