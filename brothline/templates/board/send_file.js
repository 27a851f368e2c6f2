// Sends the chosen file as it is on disk now. Bokeh's own copy is from when it was chosen.

async function asBase64(file, mostBytes) {
  // Firefox cuts a slice at the size that the file had when it was chosen.
  const bytes = await (file.size > mostBytes ? file.slice(0, mostBytes) : file).arrayBuffer();
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = reject;
    reader.readAsDataURL(new Blob([bytes]).slice(0, mostBytes));
  });
}

export default async ({picker, sent, most_bytes}) => {
  const input = Bokeh.index.find_one(picker).input_el;
  const [file] = input.files;
  // Chromium refuses to read a file that has changed since it was chosen.
  const content = file ? await asBase64(file, most_bytes).catch(() => null) : null;
  if (content === null) input.value = "";
  sent.data = {name: [file?.name ?? ""], content: [content], time: [Date.now()]};
};
