# Gatling's simulation.log as text, from version 2.2. Its authors do not document it, and versions
# differ in the fields before the request's name, so those are passed over.
title: a Gatling simulation log
pattern: '^REQUEST\t(?:[^\t\n]*\t)*?(?P<name>[^\t\n]*)\t(?P<start>\d{13})\t(?P<end>\d{13})\t[OK]{2}'
sign: '^(?:RUN\t.*\t\d{13}\t|REQUEST\t.*\t\d{13}\t\d{13}\t)'
time: start
end: end
route: name
samples:
  - text: "RUN\tdemo.Sim\tsim\t1767261600000\t \t3.10.5\n\
      USER\tBrowse\tSTART\t1767261600000\n\
      REQUEST\t\tView item\t1767261601000\t1767261601250\tOK\t \n\
      REQUEST\t7\tcart\tPay\t1767261603000\t1767261603500\tKO\tstatus 500\n\
      GROUP\tcart\t1767261603000\t1767261603500\t500\tKO\n"
    times: [0, 2]
    services: [0.25, 0.5]
    classes: [View item, Pay]
